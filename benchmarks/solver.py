"""The batched solver's time and certified gap, beside one SDP per branch, at 5 cells and at 11."""

from functools import partial

from common import command, depth_2_codes, report, sdp_seconds_per_encoder, timed

from qiskit_qtel import charge_haar_code, solve_recoveries

SAMPLED = 6

families = {
    "depth 2": depth_2_codes(30),
    "charge-Haar": [charge_haar_code(seed=seed) for seed in range(60)],
}
print(f"The SDP is timed on {SAMPLED} of the 60 encoders, and scaled up.")
print("Both solvers run until each branch is certified to 1e-6.")
sdp_seconds = {name: sdp_seconds_per_encoder(codes[:SAMPLED]) for name, codes in families.items()}
for name, codes in families.items():
    batched_seconds, solved = timed(partial(solve_recoveries, codes), repeats=7)
    report(f"{name}: SDP seconds for 60 encoders", len(codes) * sdp_seconds[name])
    report(f"{name}: batched seconds, certificates included", batched_seconds)
    report(f"{name}: largest certified gap", max(x.gap.max() for x in solved))
    report(f"{name}: speed-up", len(codes) * sdp_seconds[name] / batched_seconds)

seconds, megabytes, _ = command("run --code charge-haar --cells 11")
report("11 cells, whole command: seconds", seconds)
report(
    "11 cells: time over the SDP's for twenty encoders", seconds / (20 * min(sdp_seconds.values()))
)
report("11 cells: peak MB", megabytes)
