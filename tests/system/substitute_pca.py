"""A pytest plugin that puts lowrank.PCA in the place of scikit-learn's."""

import lowrank
import sklearn.decomposition

sklearn.decomposition.PCA = lowrank.PCA
