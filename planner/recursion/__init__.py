"""The states of consensus from round to round, on links that are fixed, in a cycle or failing."""
