// A slider that keeps its own position. The framework's waits for the server to send each position
// back, so it jumps and loses key presses while the server is busy.
export default {
  template: `
    <component
      :is="typeof start === 'object' ? 'q-range' : 'q-slider'"
      :model-value="position"
      @update:model-value="move"
      @keydown.capture="refocus"
    />`,
  props: { start: [Number, Object] },
  emits: ["moved"],
  data() {
    return { position: this.start };
  },
  methods: {
    move(position) {
      this.position = position;
      this.$emit("moved", position);
    },
    show(position) {
      this.position = position;
    },
    // After a drag Quasar forgets which end has the focus, and would ignore the keys.
    refocus(event) {
      event.target.dispatchEvent(new Event("focus"));
    },
  },
};
