"""`deviate`: is it still an equilibrium among N users?"""
