"""All that is guessed about a table. The result is seen, corrected and saved as its schema.

layout/ finds the table among a file's rows, shape/ tells samples from variables, columns/ reads the cells, kinds.py
gives each column its kind, and rules/ looks for rules among them. Only `Dataset` and the file reader import this.
"""
