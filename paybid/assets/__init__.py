"""Each kind of asset in a folder of its own, behind the one interface in `interface`. `registry` picks the kind."""
