"""Many runs of one town: how each is made, and how they are summed up in memory that stays the same."""
