"""The design and throughput searches against their targets, and the cost of a design."""

import json

from common import command, depth_2_codes, report, sdp_seconds_per_encoder

DESIGNS = (
    ("--erasure 0.3 --gates 4", "encoded", 0.659),
    ("--erasure 0.3 --mean-photons 0.01", "encoded", 0.659),
    ("--erasure 0.1", "encoded", 0.933),
    ("--erasure 0.1 --mean-photons 0.01", "encoded", 0.933),
    ("--erasure 0.3 --attenuation 0.01 --layer-time 0.005", "net_gain", 0.045),
    ("--erasure 0.3 --gate-error 0.001 --mean-photons 0.01 --read-cells", "encoded", 0.50),
)
BLOCKS = (
    ("--cells 5 --bins 10 --erasure 0.1", 1.07),
    ("--cells 5 --bins 10 --erasure 0.1 --no-packed", 1.07),
    ("--cells 9 --bins 9 --erasure 0.1", 0.84),
    ("--cells 9 --bins 36 --erasure 0.2", 1.25),
    ("--cells 9 --bins 36 --erasure 0.3", 0.49),
    ("--cells 9 --bins 36 --erasure 0.3 --no-packed", 0.49),
)

budget = 20 * sdp_seconds_per_encoder(depth_2_codes(3))
report("SDP seconds for twenty encoders (6 timed)", budget)
for options, key, target in DESIGNS:
    seconds, _, output = command(f"design {options} --json")
    content = json.loads(output)
    name, gates = content["settings"]["codes"][0]["name"], content["encoders"][0]["gates"]
    report(
        f"design {options}: {name}, {gates} gates, {key}",
        content["retention"][0][key],
        least=target,
    )
    ideal_gates = "--attenuation" not in options and "--gate-error" not in options
    report("    whole command over the SDP", seconds / budget, most=1 if ideal_gates else None)
    print(f"    {seconds:.0f} s")
for options, target in BLOCKS:
    seconds, _, output = command(f"throughput {options} --json")
    content = json.loads(output)
    [row], settings = content["throughput"], content["settings"]
    report(
        f"throughput {options}: {settings['code']}, charge {settings['charge']}",
        row["encoded"],
        least=target,
    )
    for light, suffix in (("Mε → 0", ""), (f"ε = {settings['mean_photons']:g}", "_at_flux")):
        print(
            f"    {light}: encoded {row['encoded' + suffix]:.4f}, bare {row['bare']:.4f}, "
            f"unprotected {row['unprotected' + suffix]:.4f}, best packing "
            f"{row['best_packing' + suffix]:.4f} ({row['best_packing_bins' + suffix]} bins)"
        )
    print(f"    {seconds:.0f} s")
