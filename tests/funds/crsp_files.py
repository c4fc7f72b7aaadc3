"""Made-up tables in the layout of CRSP's mutual fund database.

Classes 1 and 2 are one fund. Class 3 turns into a bond fund after 29 January, and class 4 is a
foreign fund throughout.
"""

RETURNS = """\
crsp_fundno,caldt,dret
1,19990128,0.01
1,19990129,0.02
1,19990201,0.03
1,19990202,R
2,19990128,0.05
2,19990129,-99
2,19990201,0.07
2,19990202,0.08
3,19990128,-0.01
3,19990129,-0.02
3,19990201,-0.03
4,19990128,0.04
"""
STYLES = """\
crsp_fundno,begdt,enddt,crsp_obj_cd
1,19900101,20231231,EDYG
2,19990128,,EDYG
3,19900101,19990129,EDCS
3,19990130,20231231,IC
4,19900101,20231231,EF
"""
LINKS = """\
crsp_fundno,crsp_cl_grp
1,2000001
2,2000001
3,2000002
4,2000003
"""
ASSETS = """\
crsp_fundno,caldt,mtna
1,19981231,300
1,19990129,100
1,19990226,5000
2,19981231,100
2,19990129,400
2,19990226,1
3,19981231,50
"""
