"""What each figure of a report says."""

from nnrel.core.result import Json

CURVE = {"P(n)": "The chance that the object is still operable after n of its N elements have failed."}
POWER = {
    "Power index": "The area under P(n), over N: about the share of its elements that the object loses, on "
    "average, before it stops. It runs from 0 to 1, and higher is more tolerant of faults."
}
INDICES = {
    "Logistic index": "The same area, under a logistic curve fitted to P(n). Higher is more tolerant.",
    "Logarithmic index": "The sum of −log₂ P(n) over the zone where P(n) lies between 0 and 1, less log₂ of "
    "that zone's width. It describes scatter, not tolerance. The far tail rules it, so a sample understates "
    "it.",
    "Entropy index": "How uncertain the object's state is, in bits, summed over n. It is 0 if the object "
    "always stops at the same n, and grows with the scatter.",
}
DEGREE = (
    "The actual chance of failure over the design one. The state is normal under 12, satisfactory from 12, "
    "unusable from 36, and an emergency from 84."
)
LIVES = {"Safe life, limit life": "The times at which that degree reaches 12 and 84."}
RESIDUAL = {
    "State": "The condition at the inspection, from 1 (sound) to 5 (the end of service).",
    "Reliability": "The chance of no failure by that age. Each state begins at a fixed reliability.",
    "Rate": "λ, which makes the curve of reliability pass through the inspection.",
    "Residual life": "The time from the inspection until state 5 begins.",
}

TERMS = {
    "run": CURVE | POWER | INDICES,
    "compare": CURVE
    | POWER
    | INDICES
    | {
        "Told apart": "The 95 % interval of the difference leaves out 0. The number of pairs is not allowed "
        "for."
    },
    "importance": {
        "Barlow–Proschan": "The share of histories of failure in which this element's failure is the one "
        "that stops the object.",
        "Birnbaum": "The chance that the other elements are in a state in which this one decides whether the "
        "object works. “At p” means that each works with the probability p.",
        "Criticality": "The share by which the object's chance of failure would fall if this element never "
        "failed.",
        "Achievement worth": "How many times likelier the object is to fail with this element down.",
        "Reduction worth": "How many times less likely it is to fail if this element never does.",
        "Fatal alone": "A single point of failure: the loss of this element alone stops the object.",
    },
    "reliability": {
        "Chance of failure": "The probability that the object is not operable. Reliability is 1 less that.",
        "Minimal cut set": "Elements whose joint failure stops the object, and of which none can be spared. "
        "Its probability is that all of them are down. Cut sets overlap, so their probabilities do not add "
        "up.",
    },
    "stabilise": CURVE
    | POWER
    | {
        "Target": "The power index of the intact object at its nominal load.",
        "Controlled load": "After each failure, the highest load at which what is left, taken as a new and "
        "smaller object, still has the target index. The load is never raised again.",
    },
    "repair": CURVE
    | {
        "Moment": "The number of failures so far when the repair is made.",
        "Depth": "The number of elements that a repair restores, or of training steps that it takes.",
        "Total index": "The area under P(n), before and after the repairs, over N. With no repair it is "
        "about the share of its elements that the object loses before it stops. Higher is better, and it "
        "can pass 1.",
    },
    "forecast": {
        "Reliability": "The chance that the object is still operable at that time, in the unit of its life "
        "laws.",
        "Index": "The power index of what is left: about the share of its surviving elements that the object "
        "can still lose, and 0 once it has stopped. The mean index is its average over the times shown.",
        "Entropy": "How unlike the elements' wear is, in bits. Wear is age over life, sorted into bands.",
        "Survivability degree": DEGREE,
    }
    | LIVES,
    "tower": {
        "Reliability, R": "The chance that a member, a section or the tower stands. Q is 1 − R.",
        "Ratio": "A section's Q over that of the triangular rigid-cross section. The limit ratio is its "
        "value for members that hardly ever fail.",
    },
    "tower_truss": CURVE | POWER | {"Critical member": "One whose loss alone brings the tower down."},
    "truss": {
        "Limit load factor": "The multiple of a load case at which the truss collapses.",
        "Elastic load factor": "The multiple at which the first member reaches its capacity.",
        "Utilisation": "A member's force by linear analysis, over its capacity.",
        "Limit after loss": "The least limit load factor without that member.",
        "Critical member": "One whose loss alone brings the truss down.",
        "Indeterminacy": "The number of members and reactions beyond those that statics needs.",
    },
    "life": {
        "Limit state": "The wear at which the machine is withdrawn. It may come long after the first "
        "failure.",
        "cv": "The coefficient of variation: the standard deviation of the life over its mean.",
        "Life at a percentage": "The time that this share of machines reaches, in the unit of the life laws.",
        "Spent": "A part is spent once it has reached its own limit state.",
    },
    "markov_states": {
        "State probability": "The chance that the element is in that condition state at that time.",
        "Absorption": "Reaching a state that is never left.",
        "Entropy": "How uncertain the state is, in bits.",
    },
    "markov_life": RESIDUAL
    | {
        "β": "The safety index: the reliability as a quantile of the standard normal distribution.",
        "Mean passage time": "The mean time that a chain with this rate takes to reach the state.",
    },
    "markov_inspections": RESIDUAL,
    "markov_fit": {
        "Rate": "Passages to the next state per unit of time, as fitted by maximum likelihood. The mean "
        "stay in a state is 1 over its rate.",
        "Move": "The pair of states at two successive visits. Many more or fewer than expected show a "
        "misfit.",
    },
    "markov_miner": {
        "Damage": "The Palmgren–Miner sum of cycles over cycles to failure, for all stress levels. Failure "
        "is expected at 1."
    },
    "entropy": {
        "Entropy": "H = −Σ P log₂ P over the condition states, in bits. It is 0 once the state is certain, "
        "and largest when all are equally likely.",
        "Partial uncertainty": "One state's term of that sum.",
        "Information": "H times the number of independent signals of defects.",
    },
    "survivability": {
        "Survivability degree, R": DEGREE,
        "Entropy": "How widely a stock of objects is spread over the ranges of R, in bits.",
    }
    | LIVES,
}


def terms(command: str, record: Json) -> list[tuple[str, str]]:
    known = dict(TERMS.get(command, {}))
    if command == "forecast" and record["design_probability"] is None:
        del known["Survivability degree"], known["Safe life, limit life"]
    if command == "importance" and record.get("check") and not record["ageing"]:
        known |= CURVE | POWER
    if record.get("recovery"):
        known["Accuracy"] = "The share of test patterns that the network gets right."
    return list(known.items())
