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
        layers = few([f"{size:,} in the layer {name}" for name, size in self.obj.layer_sizes.items()], 6)
        return f"{self.network()}. What can fail: its neurons, {layers}."

    def condition(self, record: Json) -> str:
        obj = self.obj
        model = record.get("model") or {}
        threshold = model.get("threshold", record.get("settings", {}).get("threshold"))
        score = f"score by {obj.metric}" if getattr(obj, "metric", None) else "accuracy"
        usual = "0.5, or midway from guessing to its intact score where guessing does well"
        text = f"its {score} on {self.tested_on} is above the threshold: "
        text += usual if threshold is None else f"{threshold:.3g}"
        if model.get("intact_accuracy") is not None:
            text += f". Intact, it scores {model['intact_accuracy']:.3g}"
        if obj.nominal_load:
            text += f". Its load is the number of classes to tell apart, {obj.nominal_load:g}"
        return text

    def assumed(self) -> list[str]:
        return ["A failed neuron is silent for good: it passes nothing on."]


class RecogniserWords(NeuralWords):
    tested_on = "patterns that training has not seen"

    def network(self) -> str:
        source = self.obj.patterns
        patterns = "nnrel's built-in glyphs" if source == "glyphs" else f"the patterns in {source}"
        return f"{ARCHITECTURES[self.obj.architecture]} that has learnt {patterns}"
