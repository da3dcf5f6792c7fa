"""A whole `compact` synthesis against Cirq's KAK decomposition alone. Target: at most 2 times."""

from common_cases import gates, system, timed

# isort: split
import cirq

import softspin


def main() -> None:
    targets, spins = list(gates("", 500).values()), system(500)

    def ours() -> None:
        for target in targets:
            softspin.synthesize(target, spins, method="compact")

    def theirs() -> None:
        for target in targets:
            cirq.kak_decomposition(target)

    rounds = [(timed(ours)[1], timed(theirs)[1]) for _ in range(7)]
    ours_s, theirs_s = (min(column) / len(targets) for column in zip(*rounds, strict=True))
    print(f"compact, with its check  {1e6 * ours_s:.0f} us a gate")
    print(f"cirq.kak_decomposition   {1e6 * theirs_s:.0f} us a gate")
    print(f"ratio                    {ours_s / theirs_s:.2f} (target: at most 2)")


if __name__ == "__main__":
    main()
