import pytest

from denv import E, InputError, P, bounds, read_inputs
from denv.problem_files.running import open_problem, solve

COSTS = "item,group,min,likely,max\npiles,civil,10,12,20\nroof,civil,5,6,10\n"


@pytest.mark.parametrize(
    "text",
    [
        COSTS,
        COSTS.replace("min,likely,max", "Optimistic,Most likely,Pessimistic"),
        COSTS.replace("min,likely,max", "Low ($k),Base ($k),High ($k)"),
        "input,distribution,mean,sd\nload,normal,10,2\nstrength,lognormal,30,3\n",
    ],
)
def test_a_register_is_not_one_variable(read, text):
    with pytest.raises(InputError, match="several inputs"):
        read(text)


def test_the_rows_of_a_register_are_pooled_only_on_request(read):
    with pytest.warns(UserWarning, match="several inputs"):
        read(COSTS, "likely")
    with pytest.warns(UserWarning, match="several inputs"):
        read("task,min,max\npiles,10,20\nroof,5,10\n")
    assert read(COSTS, weights=False).mean == (7.5, 15)
    assert read("site,min,max\nnorth,10,20\nsouth,5,10\n").mean == (7.5, 15)


@pytest.fixture
def register(tmp_path):
    def inputs(text, family="pert"):
        (tmp_path / "costs.csv").write_text(text, encoding="utf-8")
        return read_inputs(tmp_path / "costs.csv", family)

    return inputs


def means(inputs):
    return {name: bounds(E(variable)).hi for name, variable in inputs.items()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        COSTS,
        f"Depot, stage 2\n\n{COSTS}Total,,15,18,30\nSource: the estimate of May\n",
        "ID,Description,Low ($),Base ($),High ($)\n1,piles,10,12,20\n2,roof,5,6,10\n,,15,18,30\n",
        "Task;Pessimistic;Most likely;Optimistic\npiles;20,0;12;10\nroof;10;6;5\n",
        "Gain,Best case,Expected,Worst case\npiles,20,12,10\nroof,10,6,5\n",
        "Task,Optimistic (min),Likely (min),Worst (min)\npiles,10,12,20\nroof,5,6,10\n",
        "Risk ID,Risk,Min,Mode,Max,Mean,SD\nR1,piles,10,12,20,13,1.7\nR2,roof,5,6,10,6.5,0.8\n",
        "item,min,likely,max\nBelow ground,,,\npiles,10,12,20\nTotal below ground,10,12,20\n"
        "Above ground,,,\nroof,5,6,10\nTotal,5,6,10\nGrand total,15,18,30\n",
        "group,item,min,likely,max\ncivil,,,,\n,piles,10,12,20\n,roof,5,6,10\nTotal,,15,18,30\n",
        "WBS,item,min,likely,max\n1,civil,15,18,30\n1.1,piles,10,12,20\n1.2,roof,5,6,10\n",
        "item,Cost,,\n,Min,Likely,Max\npiles,$10,$12,$20\nroof,$5,$6,$10\n",
        "name,distribution,p1,p2,p3\npiles,Normal,13,2,\nroof,RiskUniform,6,7,\n",
        "name,type,mean,sd,min,max\npiles,Log-normal,13,2,,\nroof,uniform,,,6,7\n",
    ],
)
def test_each_layout_gives_the_same_inputs(register, text):
    inputs = register(text)
    assert means(inputs) == pytest.approx({"piles": 13, "roof": 6.5})
    assert [variable.name for variable in inputs.values()] == ["piles", "roof"]


def test_with_no_family_only_the_figures_are_assumed(register):
    # By Khinchin's theorem, the mean lies halfway between the mode and a value of the range.
    assert tuple(bounds(E(register(COSTS, None)["piles"]))) == pytest.approx((11, 16), rel=1e-3)
    piles = register("item,Low (P10),High (P90)\npiles,10,20\n", None)["piles"]
    assert bounds(P(piles > 30)).hi == pytest.approx(0.1, rel=1e-3)


def test_percentiles_and_a_shape_fix_a_member(register):
    piles = register("item,P5,P95\npiles,2,50\n", "lognormal")["piles"]
    assert tuple(bounds(P(piles <= 10))) == pytest.approx((0.5, 0.5), abs=1e-4)
    assert means(register("item,min,likely,max,shape\npiles,0,1,10,2\n")) == pytest.approx(
        {"piles": 3}
    )


def test_a_risk_arises_with_its_probability(register):
    text = "risk,probability (%),min,likely,max\nflood,25,10,12,20\nfees,,4,4,4\n"
    assert means(register(text)) == pytest.approx({"flood": 3.25, "fees": 4}, rel=1e-2)


def test_rows_of_one_name_are_told_apart_by_their_groups(register):
    text = COSTS + "piles,marine,1,2,3\n"
    assert list(register(text)) == ["civil: piles", "roof", "marine: piles"]


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (COSTS + "Total station survey,civil,1,2,3\n", "line 4 was read as an input"),
        (COSTS + "Gesamt,,15,18,30\n", "line 4 was read as an input"),
        (COSTS + "permit,civil,,2,\n", "line 4 has one figure"),
        ("item,qty,min,likely,max\npiles,40,1,2,3\n", "'qty' was not used"),
    ],
)
def test_what_may_mean_something_else_is_doubted(register, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        register(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (COSTS + "doors,civil,,,\n", "line 4: 'doors' has no figures"),
        (COSTS + "doors,civil,1,,3\n", "line 4, 'doors': pert needs"),
        (COSTS + "doors,civil,3,2,1\n", "least value, 3, is above"),
        (COSTS + "doors,civil,1,5,3\n", "line 4, 'doors'"),
        (COSTS + "doors,civil,1,tbd,3\n", "line 4, column 4"),
        (COSTS + "doors,civil,-10%,5,+20%\n", "percentages"),
        (COSTS + "roof,civil,1,2,3\n", "lines 3 and 4 are both named"),
        ("item,P10,likely,P90\npiles,1,2,3\n", "but the row gives mode, P10, P90"),
        ("item,likelihood,min,likely,max\npiles,4,1,2,3\n", "must be one probability"),
        ("item,cost min,cost max,days min,days max\npiles,1,2,3,4\n", "give the same thing"),
        ("name,distribution,p1,p2\nload,lognormal,1,2\n", "headed by their names"),
        ("name,distribution,mean,sd,min\nload,normal,1,2,0\n", "no least or greatest"),
        ("name,distribution,mean,sd\nload,nromal,1,2\n", "did you mean 'normal'"),
        ("x,y\n1,2\n", "row of headings"),
    ],
)
def test_what_cannot_be_read_is_named(register, text, cause):
    with pytest.raises(InputError, match=cause):
        register(text)


def test_a_problem_file_reads_a_register(tmp_path):
    (tmp_path / "costs.csv").write_text(COSTS)
    (path := tmp_path / "problem.toml").write_text(
        """version = 1
        output = "sum(costs.values())"
        variables.costs = "read_inputs('costs.csv', family='triangular')"
        questions.rest = "E(output - costs['roof'])"
        """
    )
    (outcome,) = solve(open_problem(path, "problem.toml"))
    assert tuple(outcome.answers["rest"]) == pytest.approx((14, 14))
