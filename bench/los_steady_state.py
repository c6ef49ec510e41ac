"""Print the `los` table of docs/results.md: each filter's standard deviation over the steady state's."""

from fsw.campaign.runs import montecarlo
from fsw.missions import load_scenario

# The Riccati equation's posterior solution at 45 degrees and 1 km: interval (s), sensor and result (arcsec).
STEADY_STATES = [
    (1e-6, 1e-4, 1.281579e-6),
    (1e-5, 1e-5, 5.400624e-7),
    (1e-3, 0.01, 5.403991e-4),
    (0.1, 0.01, 2.975990e-3),
    (1.0, 1.0, 0.232405),
]

if __name__ == "__main__":
    print("| Interval (s) | Sensor (arcsec) | Steady state (arcsec) | SRIF | SRKF | SRUKF | NEES |")
    print("|---" * 7 + "|")
    for interval_s, sigma_arcsec, steady_arcsec in STEADY_STATES:
        scenario = load_scenario("los").with_simulation(interval_s=interval_s, sigma_arcsec=sigma_arcsec)
        sigmas = [montecarlo(scenario.with_filter(filter=kind), 1).metrics for kind in ("srif", "srkf", "srukf")]
        ratios = " | ".join(f"{metrics['los_arcsec'] / steady_arcsec:.4f}" for metrics in sigmas)
        nees = montecarlo(scenario, 40 if interval_s < 1e-5 else 400).metrics["nees"]
        print(f"| {interval_s:g} | {sigma_arcsec:g} | {steady_arcsec:.4g} | {ratios} | {nees:.2f} |")
