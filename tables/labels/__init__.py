"""What a word means: headers, ages, periods, sexes, keys, and marks for missing and withheld values."""
