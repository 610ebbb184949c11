"""How the fields of solved modes are held and normalized."""
