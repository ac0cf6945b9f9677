kind: recogniser
name: Perceptron that reads ten digits
architecture: perceptron
layers: [24, 12]
patterns: glyphs
life: {law: weibull, mean: 10, shape: 2}
cost: 1
