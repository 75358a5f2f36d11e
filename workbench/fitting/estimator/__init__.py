"""The linear mixed model of docs/method.md. It takes arrays, and knows nothing of salts or files.

The docstrings here share these terms:

- n is the number of observations, and k is the number of parameters.
- A *root* of a covariance matrix C is a matrix square root: any matrix L with L Lᵀ = C.
- To *whiten* rows is to transform them so that their errors are independent and have unit variance.
- A *scale factor* multiplies a typical standard deviation. The product, squared, is a variance component.
"""
