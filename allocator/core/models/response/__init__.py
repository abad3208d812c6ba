"""Daily response curves: what each option returns for a day's spend, and the best split."""
