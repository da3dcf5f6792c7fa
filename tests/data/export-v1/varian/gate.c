/* Title: gate
 * A gate on 1H (observe) and 13C (decoupler), written by softspin 0.1.0.
 * Put each carrier (tof, dof) on its spin, in the middle of the doublet, and set dm = 'n'.
 * pw at tpwr and pwx at pwxlvl are the hard 90 degree pulses.
 */
#include <standard.h>

/* The whole decibels from a hard pulse down to a nutation frequency, and the fine power. */
static double gate_drop(double hertz, double pulse90, double level, double *fine)
{
    double ratio = 4.0 * pulse90 * hertz;
    double drop;

    if (ratio <= 0.0 || ratio > 1.0)
        abort_message("The gate needs hard pulses of at least %g Hz. Set pw and pwx.", hertz);
    drop = floor(-20.0 * log10(ratio));
    if (drop > level + 16.0)
        drop = floor(level + 16.0);
    *fine = 4095.0 * ratio * pow(10.0, drop / 20.0);
    return drop;
}

void pulsesequence()
{
    double pwx = getval("pwx"), pwxlvl = getval("pwxlvl");
    double obs_fine, dec_fine;
    double obs_drop = gate_drop(500.0, pw, tpwr, &obs_fine);
    double dec_drop = gate_drop(500.0, pwx, pwxlvl, &dec_fine);

    status(A);
    obspower(tpwr - obs_drop);
    obspwrf(obs_fine);
    decpower(pwxlvl - dec_drop);
    decpwrf(dec_fine);
    delay(d1);

    status(B);
    simshaped_pulse("gate_spin1", "gate_spin2", 2092.8e-6, 2092.8e-6, zero, zero, rof1, rof2);

    obspwrf(4095.0);
    decpwrf(4095.0);
    obspower(tpwr);
    decpower(dpwr);
    status(C);
}
