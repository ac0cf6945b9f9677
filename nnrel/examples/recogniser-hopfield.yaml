kind: recogniser
name: Hopfield memory that reads ten digits
architecture: hopfield
layers: [64]
patterns: glyphs
life: {law: weibull, mean: 10, shape: 2}
cost: 1
