from .pvalues import adjust_pvalues as adjust_pvalues
