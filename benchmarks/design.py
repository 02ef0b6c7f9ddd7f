"""What ``qtel design`` and ``qtel throughput`` find, and how long each search takes.

A design's time is also given over that of cvxpy's SDP for the recoveries of twenty encoders.
"""

import json

from common import command, depth_2_codes, report, sdp_seconds_per_encoder

DESIGNS = (
    ("--erasure 0.3 --gates 4", "encoded"),
    ("--erasure 0.3 --mean-photons 0.01", "encoded"),
    ("--erasure 0.1", "encoded"),
    ("--erasure 0.1 --mean-photons 0.01", "encoded"),
    ("--erasure 0.3 --attenuation 0.01 --layer-time 0.005", "net_gain"),
    ("--erasure 0.3 --gate-error 0.001 --mean-photons 0.01 --read-cells", "encoded"),
)
BLOCKS = (
    "--cells 5 --bins 10 --erasure 0.1",
    "--cells 5 --bins 10 --erasure 0.1 --no-packed",
    "--cells 9 --bins 9 --erasure 0.1",
    "--cells 9 --bins 36 --erasure 0.2",
    "--cells 9 --bins 36 --erasure 0.3",
    "--cells 9 --bins 36 --erasure 0.3 --no-packed",
)

sdp_seconds = 20 * sdp_seconds_per_encoder(depth_2_codes(3))
report("SDP seconds for twenty encoders (6 timed)", sdp_seconds)
for options, key in DESIGNS:
    seconds, _, output = command(f"design {options} --json")
    content = json.loads(output)
    name = content["settings"]["codes"][0]["name"]
    gates = content["encoders"][0]["gates"]
    report(f"design {options}: {name}, {gates} gates, {key}", content["retention"][0][key])
    report("    whole command over the SDP", seconds / sdp_seconds)
    print(f"    {seconds:.0f} s")
for options in BLOCKS:
    seconds, _, output = command(f"throughput {options} --json")
    content = json.loads(output)
    [row] = content["throughput"]
    settings = content["settings"]
    report(f"throughput {options}: {settings['code']}, charge {settings['charge']}", row["encoded"])
    for light, suffix in (("Mε → 0", ""), (f"ε = {settings['mean_photons']:g}", "_at_flux")):
        print(
            f"    {light}: encoded {row['encoded' + suffix]:.4f}, bare {row['bare']:.4f}, "
            f"unprotected {row['unprotected' + suffix]:.4f}, best packing "
            f"{row['best_packing' + suffix]:.4f} ({row['best_packing_bins' + suffix]} bins)"
        )
    print(f"    {seconds:.0f} s")
