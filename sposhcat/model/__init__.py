"""The forward model: a meteor's path and light, and how a camera records it.

The trajectory fit, the injected meteors, the campaign planner and the simulator all use it.
"""
