"""Files for QGIS: styles, the project and the plugin zip. QGIS is not needed to write them."""
