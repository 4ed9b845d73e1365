"""Find the beats: the two networks of the default detector, the published rules, and artifacts.

The weights were trained on recordings by Kachuee et al. (2015; CC BY 4.0), Alkhoury et al. (2022;
MIT), Jarchi and Casson (2017; ODC-By 1.0), Iqbal et al. (2022; MIT) and Hoffman et al. (2022; MIT),
and contain information from MIMIC PERform AF, by Charlton et al. (2022), which is made available
under the Open Database License 1.0. models/detector.md has the full credits.
"""
