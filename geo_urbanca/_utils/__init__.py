"""Tools that every layer uses: atomic writes, the cache, CRSs, number formats, array types and threads."""
