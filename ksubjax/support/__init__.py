"""Small tools that know nothing of the problem: arrays, random words, checks and files."""

import time

LOADED_AT = time.time()  # A source file that changed after this may not be what is running.
