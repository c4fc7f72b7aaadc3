"""The folder of tables, figures and an HTML page that describes some results.

Each result becomes a `Part`, and a `Report` of parts gives the text, the JSON and the files.
"""
