"""The test of sense: whether a tidy table could be a real population's.

It sees no heading, title or layout, so it cannot share a mistake with the stages that read them. Its bounds are
set by the bundled countries. A table that fails is still read, since a closed group
or a made-up population may be as odd as its owner likes, but its warning stands above the answer.
"""
