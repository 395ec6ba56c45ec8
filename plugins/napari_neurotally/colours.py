"""The colours of marks and messages, after Okabe and Ito's set for colour-blind eyes."""

GREEN, BLUE, YELLOW, ORANGE, RED, PINK = "#00c48f", "#56b4e9", "#f0e442", "#e69f00", "#f0602a", "#e080c0"
GREY = "#9aa0a8"
DARK = {GREEN: "#008a4b", BLUE: "#0050d0", YELLOW: "#5a2a9b", RED: "#d81e00"}  # for pale pictures
