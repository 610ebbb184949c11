"""The logger "femfiber", which is silent until the user's program gives it a handler."""

import logging

log = logging.getLogger("femfiber")
log.addHandler(logging.NullHandler())
