"""Predictions that are learned from the other folds: arrays in, out-of-fold predictions out.

    learner.py     which learner a working model has
    folds.py       which rows are held out together
    task.py        what there is to learn, and what a member of a stack does
    splines.py     a linear model and additive splines, with penalties chosen from the data
    trees.py       boosted trees
    supplied.py    any scikit-learn estimator
    stack.py       cross-fitting, and the members' shares

docs/learners.md gives the method, and how its settings were chosen.
"""
