format_version: 1
modes: dual
mode_impedances: [120, 40]
receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}
