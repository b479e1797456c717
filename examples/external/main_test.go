package main

func Example() {
	main()
	// Output: converged: J = 0.1234, exactly 0.1234
}
