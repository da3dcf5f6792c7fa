;gate.pp
;Title: gate
;A gate on 1H (f1) and 13C (f2), written by softspin 0.1.0.
;Put each carrier (o1, o2) on its spin, in the middle of the doublet.

#include <Avance.incl>

"p11=2092.8u"
"cnst1=500"
"cnst2=500"
"spw1=plw1*pow(4*p1*cnst1/1000000,2)"
"spw2=plw2*pow(4*p3*cnst2/1000000,2)"
"spoffs1=0"
"spoffs2=0"

1 ze
2 30m
  d1
  (center (p11:sp1 ph1):f1 (p11:sp2 ph2):f2 )
  go=2 ph31
  30m mc #0 to 2 F0(zd)
exit

ph1=0
ph2=0
ph31=0

;pl1 : f1 channel - power level of the hard pulse
;pl2 : f2 channel - power level of the hard pulse
;p1 : f1 channel - 90 degree hard pulse
;p3 : f2 channel - 90 degree hard pulse
;p11 : length of the gate
;sp1 : f1 channel - power level at 100 percent of the shape
;sp2 : f2 channel - power level at 100 percent of the shape
;spnam1 : gate_spin1.shape
;spnam2 : gate_spin2.shape
;cnst1 : f1 channel - nutation frequency in Hz at 100 percent
;cnst2 : f2 channel - nutation frequency in Hz at 100 percent
;d1 : relaxation delay
