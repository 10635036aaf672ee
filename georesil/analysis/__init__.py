"""Annual resilience, comparisons, sweeps, criticality and hardening."""
