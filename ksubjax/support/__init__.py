"""Small tools that know nothing of the problem: arrays, random words, checks and files."""
