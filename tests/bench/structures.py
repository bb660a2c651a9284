"""The table and the matrix in memory, beside other libraries and beside theory."""

from measuring import BUILD, MILLION, judge, note, program, run


def table(_stage):
    for millions in 1, 10:
        ns = program("table_bench", millions * MILLION)
        judge(f"hits at {millions}M, libcuckoo", ns["ours_ns"], ns["libcuckoo_ns"], "ns", most=0.25)
        judge(f"hits at {millions}M, absl", ns["ours_ns"], ns["absl_ns"], "ns", most=1.0)


def matrix(_stage):
    ns = program("matrix_bench")
    judge("64 filters in turn, the matrix", ns["in_turn_64_ns"], ns["matrix_64_ns"], "ns", least=8)
    judge("256 peers, 8 peers", ns["matrix_256_ns"], ns["matrix_8_ns"], "ns", most=2)
    note("ns for the matrix and for filters in turn", "; ".join(
        f"{ns[f'matrix_{peers}_ns']:.0f} and {ns[f'in_turn_{peers}_ns']:.0f} at {peers} peers"
        for peers in (8, 64, 256)))


def theory(_stage):
    print(run(BUILD / "tests/bench/theory_bench", timeout=600).stdout)
