"""A recogniser in words."""

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.report.words.objects import Words

ARCHITECTURES = {
    "perceptron": "A multilayer perceptron",
    "convolutional": "A convolutional network",
    "radial-basis": "A radial-basis network",
    "kohonen": "A Kohonen map",
    "hopfield": "A Hopfield network",
}


class NeuralWords(Words):
    tested_on = "the given test patterns"

    def network(self) -> str:
        return "A trained PyTorch module"

    def what(self) -> str:
        obj, unit = self.obj, "attention head" if self.obj.unit == "head" else self.obj.unit
        counts = {name: len(spans) for name, spans in obj.sites.by_layer().items()}
        layers = few([f"{size:,} in the layer {name}" for name, size in counts.items()], 6)
        stored = f" Its weights are stored as {obj.number_format}." if obj.number_format else ""
        if obj.group_sites:
            return f"{self.network()}.{stored} What can fail: groups of its {unit}s, {few(obj.ids, 6)}."
        parts = {"weight": "its weights and biases", "bit": "the bits of its weights and biases"}
        which = f" (only {few([f'bit {bit}' for bit in obj.sites.bits], 8)} of each)" if obj.bits else ""
        return f"{self.network()}.{stored} What can fail: {parts.get(unit, f'its {unit}s')}{which}, {layers}."

    def performance(self) -> tuple[str, str]:
        metric = getattr(self.obj, "metric", None)
        if metric == "r2":
            return (
                "R²",
                f"It is the share of the variance that it explains on {self.tested_on}, and at least 0.",
            )
        if metric:
            return "score", f"It is the score by {metric.partition(',')[0]} on {self.tested_on}."
        answers = "answers" if self.obj.nominal_load else "tokens"
        return "accuracy", f"It is the share of right {answers} on {self.tested_on}."

    def condition(self, record: Json) -> str:
        obj = self.obj
        model = record.get("model") or {}
        threshold = model.get("threshold", record.get("settings", {}).get("threshold"))
        threshold = obj.threshold if threshold is None else threshold
        score = f"score by {obj.metric}" if getattr(obj, "metric", None) else "accuracy"
        usual = "0.5, or midway from guessing to its intact score where guessing does well"
        text = f"its {score} on {self.tested_on} is above the threshold: "
        if isinstance(threshold, str):
            text += f"{threshold} of its intact score"
        else:
            text += usual if threshold is None else f"{threshold:.3g}"
        if model.get("intact_accuracy") is not None:
            text += f". Intact, it scores {model['intact_accuracy']:.3g}"
        if obj.nominal_load:
            text += f". Its load is the number of classes to tell apart, {obj.nominal_load:g}"
        return text

    def assumed(self) -> list[str]:
        obj = self.obj
        if obj.unit == "head":
            return ["A failed head is silent for good: it passes nothing on."]
        if getattr(obj, "strikes", None):
            fault = f"A failed {obj.unit} behaves as the Python class {obj.fault.partition(',')[0]} says."
        else:
            fault = obj.fault_model.sentence()
        rest = (
            "Only stored weights fail, and arithmetic is sound. Retraining cannot change a faulty weight. "
            "An output that is not finite is a wrong answer."
        )
        return [fault, *[rest] * obj.strikes_weights]


class RecogniserWords(NeuralWords):
    tested_on = "patterns that training has not seen"

    def network(self) -> str:
        source = self.obj.patterns
        patterns = "nnrel's built-in glyphs" if source == "glyphs" else f"the patterns in {source}"
        weights = f", with the weights in {self.obj.trained}" if self.obj.trained else ""
        return f"{ARCHITECTURES[self.obj.architecture]} that has learnt {patterns}{weights}"
