"""From chains to an answer: convergence, consensus and scores."""
