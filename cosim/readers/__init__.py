"""The outside formats: a file for each, or a folder where one needs several."""
