"""This package applies the built-in growth laws, whose classes in ``models/growth.py`` state the equations.

Comments such as (M1) refer to those. A law has up to two parts. The first works out the `Terms` that the
forcing alone decides, once for all cohorts. The second fills the `History` of one life from the recruits'
lengths in its first step, and returns its last step.

Loops over lanes hold no calls and no real branches, so that they become vector instructions.
"""
