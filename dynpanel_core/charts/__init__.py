"""Results to charts. A Chart is a description that Plotly, SVG and CSV are all made from."""
