"""Code that only makes searching faster. It tells the scanner which texts and lines it can skip.

A prefilter may let through text in which nothing is found. It must never rule out text in which a rule or a
word list would find something. Start reading at `candidates` for rules, and at `word_sieve` for denied words.
"""
