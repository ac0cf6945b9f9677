kind: recogniser
name: Perceptron that reads ten digits
architecture: perceptron
layers: [32, 16]
patterns: glyphs
life: {law: weibull, mean: 10, shape: 2}
cost: 1
