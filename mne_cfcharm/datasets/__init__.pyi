from . import lemon as lemon
