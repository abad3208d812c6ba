"""What runs: a loop for each campaign, a sender for each option, and who drives what."""
