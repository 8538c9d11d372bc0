"""Many runs of one town: how each is made, and how they are summarised in constant memory."""
