"""The DOT language: `reader` decodes, `tokens` splits, `parser` follows the grammar, and
`builder` makes the graph. `writer` goes the other way.
"""
