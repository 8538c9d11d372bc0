"""What ``init`` does: guess what each column of the user's files means, and write the study."""
