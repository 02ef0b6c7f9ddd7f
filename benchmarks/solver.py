"""The batched solver against one SDP per branch, at 5 cells and at 11."""

from common import command, depth_2_codes, report, sdp_seconds_per_encoder, timed

from qiskit_qtel import charge_haar_code, solve_recoveries

SAMPLED = 6

families = {
    "depth 2": depth_2_codes(30),
    "charge-Haar": [charge_haar_code(seed=seed) for seed in range(60)],
}
print(f"The SDP is timed on {SAMPLED} of the 60 encoders, and scaled up.")
print("Both solvers run until each branch is certified to 1e-6.")
slow = {name: sdp_seconds_per_encoder(codes[:SAMPLED]) for name, codes in families.items()}
for name, codes in families.items():
    fast, solved = timed(lambda codes=codes: solve_recoveries(codes), repeats=7)
    report(f"{name}: SDP seconds for 60 encoders", 60 * slow[name])
    report(f"{name}: batched seconds, certificates included", fast)
    report(f"{name}: largest certified gap", max(x.gap.max() for x in solved), most=1e-6)
    report(f"{name}: speed-up", 60 * slow[name] / fast, least=500)

seconds, megabytes, _ = command("run --code charge-haar --cells 11")
report("11 cells, whole command: seconds", seconds)
report(
    "11 cells: time over the SDP's for twenty encoders", seconds / (20 * min(slow.values())), most=1
)
report("11 cells: peak MB", megabytes, most=1000)
