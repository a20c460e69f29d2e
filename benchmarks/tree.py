"""The tree of tableaux against chaining."""

import time

from measure import heading, ratio, row

import denv


def main() -> None:
    a, b, c, d, e, f = (denv.lognormal(mu=0, sigma=0.5) for _ in range(6))
    questions = {
        "P(ab + cd + ef > 24.261)": denv.P(a * b + c * d + e * f > 24.261),
        "P(ab + cd + ef < 0.45)": denv.P(a * b + c * d + e * f < 0.45),
        "P((a + bc)(d + e)f > 150)": denv.P((a + b * c) * (d + e) * f > 150),
        "P((a + b)/(c + d) - ef > 5)": denv.P((a + b) / (c + d) - e * f > 5),
    }
    heading("The tree of tableaux", ["question", "chained", "default", "narrower by", "CPU s"])
    for name, question in questions.items():
        chained = denv.bounds(question, method="chained")
        start = time.process_time()
        found = denv.bounds(question)
        seconds, gain = time.process_time() - start, ratio(chained.width / found.width, None)
        row(name, f"{chained.hi:.4f}", f"{found.hi:.4f}", gain, f"{seconds:.1f}")


if __name__ == "__main__":
    main()
