"""The papers' problem: the best outcome for the firm when every tie goes its way."""
