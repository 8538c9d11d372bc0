"""Maps and charts, drawn with matplotlib, and the colours that QGIS and the report share."""
