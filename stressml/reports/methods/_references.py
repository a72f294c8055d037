"""The sources that a methods paragraph may cite: how the text names each, and its entry in the list."""

REFERENCES = {
    "Baevsky & Chernikova, 2017": "Baevsky, R. M., & Chernikova, A. G. (2017). Heart rate variability "
    "analysis: Physiological foundations and main methods. Cardiometry, 10, 66–76.",
    "Bala, 2018": "Bala, G. (2018). HRV analysis of preterm infant ECG: Tools, techniques and challenges "
    "[Master's thesis, Jadavpur University].",
    "Bandt & Pompe, 2002": "Bandt, C., & Pompe, B. (2002). Permutation entropy: A natural complexity measure "
    "for time series. Physical Review Letters, 88(17), 174102.",
    "Bauer et al., 2006": "Bauer, A., Kantelhardt, J. W., Barthel, P., et al. (2006). Deceleration capacity "
    "of heart rate as a predictor of mortality after myocardial infarction: Cohort study. The Lancet, "
    "367(9523), 1674–1681.",
    "Brennan et al., 2001": "Brennan, M., Palaniswami, M., & Kamen, P. (2001). Do existing measures of "
    "Poincaré plot geometry reflect nonlinear features of heart rate variability? IEEE Transactions on "
    "Biomedical Engineering, 48(11), 1342–1347.",
    "Chen et al., 2007": "Chen, W., Wang, Z., Xie, H., & Yu, W. (2007). Characterization of surface EMG "
    "signal based on fuzzy entropy. IEEE Transactions on Neural Systems and Rehabilitation Engineering, "
    "15(2), 266–272.",
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
    "Journal of Statistics, 6(2), 65–70.",
    "Huang et al., 1998": "Huang, N. E., Shen, Z., Long, S. R., et al. (1998). The empirical mode "
    "decomposition and the Hilbert spectrum for nonlinear and non-stationary time series analysis. "
    "Proceedings of the Royal Society of London A, 454, 903–995.",
    "Pan & Tompkins, 1985": "Pan, J., & Tompkins, W. J. (1985). A real-time QRS detection algorithm. IEEE "
    "Transactions on Biomedical Engineering, 32(3), 230–236.",
    "Peng et al., 1995": "Peng, C.-K., Havlin, S., Stanley, H. E., & Goldberger, A. L. (1995). "
    "Quantification of scaling exponents and crossover phenomena in nonstationary heartbeat time series. "
    "Chaos, 5(1), 82–87.",
    "Pincus, 1991": "Pincus, S. M. (1991). Approximate entropy as a measure of system complexity. "
    "Proceedings of the National Academy of Sciences, 88(6), 2297–2301.",
    "Porges & Bohrer, 1990": "Porges, S. W., & Bohrer, R. E. (1990). The analysis of periodic processes in "
    "psychophysiological research. In J. T. Cacioppo & L. G. Tassinary (Eds.), Principles of "
    "psychophysiology (pp. 708–753). Cambridge University Press.",
    "Quintana et al., 2016": "Quintana, D. S., Alvares, G. A., & Heathers, J. A. J. (2016). Guidelines for "
    "Reporting Articles on Psychiatry and Heart rate variability (GRAPH): Recommendations to advance "
    "research communication. Translational Psychiatry, 6(5), e803.",
    "Richman & Moorman, 2000": "Richman, J. S., & Moorman, J. R. (2000). Physiological time-series analysis "
    "using approximate entropy and sample entropy. American Journal of Physiology: Heart and Circulatory "
    "Physiology, 278(6), H2039–H2049.",
    "Suykens & Vandewalle, 1999": "Suykens, J. A. K., & Vandewalle, J. (1999). Least squares support vector "
    "machine classifiers. Neural Processing Letters, 9(3), 293–300.",
    "Tarvainen et al., 2002": "Tarvainen, M. P., Ranta-aho, P. O., & Karjalainen, P. A. (2002). An advanced "
    "detrending method with application to HRV analysis. IEEE Transactions on Biomedical Engineering, "
    "49(2), 172–175.",
    "Task Force, 1996": "Task Force of the European Society of Cardiology and the North American Society of "
    "Pacing and Electrophysiology. (1996). Heart rate variability: Standards of measurement, physiological "
    "interpretation, and clinical use. Circulation, 93(5), 1043–1065.",
    "Welch, 1967": "Welch, P. D. (1967). The use of fast Fourier transform for the estimation of power "
    "spectra: A method based on time averaging over short, modified periodograms. IEEE Transactions on "
    "Audio and Electroacoustics, 15(2), 70–73.",
}


def cited_in(text: str) -> tuple[str, ...]:
    return tuple(entry for citation, entry in REFERENCES.items() if citation in text)
