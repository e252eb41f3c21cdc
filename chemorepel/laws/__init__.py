"""One path for every law: its terms in a step, their noise, its defect, and the verdict."""
