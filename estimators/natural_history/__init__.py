"""How cancer arises, grows and is found."""
