"""The terms that several reports explain alike."""

CURVE = {"P(n)": "The chance that the object is still operable after n of its N elements have failed."}
POWER = {
    "Power index": "The area under P(n), over N: about the share of its elements that the object loses, on "
    "average, before it stops. It runs from 0 to 1, and higher is more tolerant of faults."
}
OTHER_INDICES = {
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
RESIDUAL_ASSUMES = [
    "One constant rate stands for the element's whole history, repairs included.",
    "An inspected state is taken as just entered, which is the hopeful reading.",
]
SAME_PERFORMANCE = "states in which the two give the same performance, to 0.1 %."
