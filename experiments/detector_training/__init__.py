"""The material and the PyTorch code from which train_detector.py makes the detector's weights."""
