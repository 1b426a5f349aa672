"""How saved files describe environments, constraints, policies and users' own code."""
