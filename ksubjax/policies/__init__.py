"""Online policies: they see only the space and the total reward of each play."""

from ksubjax.policies.adaptive import Adaptive
from ksubjax.policies.anytime import AnytimeCETC
from ksubjax.policies.base import ListedPlays, ListedPolicy, Plays, Policy
from ksubjax.policies.cetc import CETC
from ksubjax.policies.gradient import PolicyGradient
from ksubjax.policies.guarded import Guarded
from ksubjax.policies.racing import Racing
from ksubjax.policies.random import Random
from ksubjax.policies.sgb import SGB
from ksubjax.policies.sub_ucb import SubUCB
from ksubjax.policies.thompson import Thompson
from ksubjax.policies.ucb import NaiveUCB

__all__ = [
    "CETC",
    "SGB",
    "Adaptive",
    "AnytimeCETC",
    "Guarded",
    "ListedPlays",
    "ListedPolicy",
    "NaiveUCB",
    "Plays",
    "Policy",
    "PolicyGradient",
    "Racing",
    "Random",
    "SubUCB",
    "Thompson",
]
