"""Pure array functions, one method a file: no scikit-learn, pandas or I/O."""
