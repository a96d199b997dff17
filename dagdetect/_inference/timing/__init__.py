"""The law of the step at which the fusion centre starts, jointly with what it has heard."""
