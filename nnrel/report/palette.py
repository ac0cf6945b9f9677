"""The colours and dashes of figures."""

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""The Okabe-Ito palette. Lines also differ in dashes, for print in grey."""

DASHES = ("-", "--", "-.", ":") * 2
GREY = "#777777"
PALE = "#B4B4B4"
