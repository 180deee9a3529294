"""Each robot's goal, its way there, and how far it has come. Scoring and dispatch only read these."""
