package trust_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
)

// published is a test problem. Lists of formulas are parted by semicolons, and lists of
// numbers by spaces, where a single bound serves all entries.
type published struct {
	name, start, f string
	// Entries of maximum are under a maximum, or an AVaR at level p. Those of zero must
	// vanish, and those of positive must not be negative.
	maximum, zero, positive string
	p                       float64
	lower, upper            string
	// least lists the known local minima.
	least string
}

// each writes a term for i = 1, …, count.
func each(count int, separator string, term func(i float64) string) string {
	terms := make([]string, count)
	for i := range terms {
		terms[i] = term(float64(i + 1))
	}
	return strings.Join(terms, separator)
}

func squares(count int, residual func(i float64) string) string {
	return each(count, " + ", func(i float64) string { return "(" + residual(i) + ")^2" })
}

func entry(list string, i float64) string { return strings.Fields(list)[int(i)-1] }

const (
	rosenbrock = "100*(x2 - x1^2)^2 + (1 - x1)^2"
	wood       = rosenbrock + " + 90*(x4 - x3^2)^2 + (1 - x3)^2 + 10.1*((x2 - 1)^2 + (x4 - 1)^2) + 19.8*(x2 - 1)*(x4 - 1)"
	suzuki     = "x1^2 + x2^2 + 2*x3^2 + x4^2 - 5*x1 - 5*x2 - 21*x3 + 7*x4"
	suzukiRoom = "8 - x1^2 - x2^2 - x3^2 - x4^2 - x1 + x2 - x3 + x4; 10 - x1^2 - 2*x2^2 - x3^2 - 2*x4^2 + x1 + x4; 5 - 2*x1^2 - x2^2 - x3^2 - 2*x1 + x2 + x4"
	wong       = "(x1 - 10)^2 + 5*(x2 - 12)^2 + x3^4 + 3*(x4 - 11)^2 + 10*x5^6 + 7*x6^2 + x7^4 - 4*x6*x7 - 10*x6 - 8*x7"
	wongRoom   = "127 - 2*x1^2 - 3*x2^4 - x3 - 4*x4^2 - 5*x5; 282 - 7*x1 - 3*x2 - 10*x3^2 - x4 + x5; 196 - 23*x1 - x2^2 - 6*x6^2 + 8*x7; -4*x1^2 - x2^2 + 3*x1*x2 - 2*x3^2 - 5*x6 + 11*x7"
	powellRing = "x1^2 + x2^2 + x3^2 + x4^2 + x5^2 - 10; x2*x3 - 5*x4*x5; x1^3 + x2^3 + 1"
	dispatch   = "1000*sin(-x3 - 0.25) + 1000*sin(-x4 - 0.25) + 894.8 - x1; 1000*sin(x3 - 0.25) + 1000*sin(x3 - x4 - 0.25) + 894.8 - x2; 1000*sin(x4 - 0.25) + 1000*sin(x4 - x3 - 0.25) + 1294.8"
)

// hockSchittkowski is from "Test Examples for Nonlinear Programming Codes" (1981).
func hockSchittkowski() []published {
	const a, b, c = "(85.334407 + 0.0056858*x2*x5 + 0.0006262*x1*x4 - 0.0022053*x3*x5)",
		"(80.51249 + 0.0071317*x2*x5 + 0.0029955*x1*x2 + 0.0021813*x3^2)", "(9.300961 + 0.0047026*x3*x5 + 0.0012547*x1*x3 + 0.0019085*x3*x4)"
	const reactor = "0.4*x1^0.67*x7^-0.67 + 0.4*x2^0.67*x8^-0.67 + 10 - x1 - x2"
	return []published{
		{name: "HS1", start: "-2 1", f: rosenbrock, lower: "-inf -1.5", least: "0"},
		{name: "HS2", start: "-2 1", f: rosenbrock, lower: "-inf 1.5", least: "0.0504261879 4.9412293180"},
		{name: "HS3", start: "10 1", f: "x2 + 1e-5*(x2 - x1)^2", lower: "-inf 0", least: "0"},
		{name: "HS4", start: "1.125 0.125", f: "(x1 + 1)^3/3 + x2", lower: "1 0", least: "2.6666666667"},
		{name: "HS5", start: "0 0", f: "sin(x1 + x2) + (x1 - x2)^2 - 1.5*x1 + 2.5*x2 + 1", lower: "-1.5 -3", upper: "4 3", least: "-1.9132229550"},
		{name: "HS6", start: "-1.2 1", f: "(1 - x1)^2", zero: "10*(x2 - x1^2)", least: "0"},
		{name: "HS7", start: "2 2", f: "log(1 + x1^2) - x2", zero: "(1 + x1^2)^2 + x2^2 - 4", least: "-1.7320508076"},
		{name: "HS8", start: "2 1", f: "-1", zero: "x1^2 + x2^2 - 25; x1*x2 - 9", least: "-1"},
		{name: "HS9", start: "0 0", f: "sin(pi*x1/12)*cos(pi*x2/16)", zero: "4*x1 - 3*x2", least: "-0.5"},
		{name: "HS10", start: "-10 10", f: "x1 - x2", positive: "-3*x1^2 + 2*x1*x2 - x2^2 + 1", least: "-1"},
		{name: "HS11", start: "4.9 0.1", f: "(x1 - 5)^2 + x2^2 - 25", positive: "x2 - x1^2", least: "-8.498464223"},
		{name: "HS12", start: "0 0", f: "x1^2/2 + x2^2 - x1*x2 - 7*x1 - 7*x2", positive: "25 - 4*x1^2 - x2^2", least: "-30"},
		{name: "HS13", start: "-2 -2", f: "(x1 - 2)^2 + x2^2", positive: "(1 - x1)^3 - x2", lower: "0", least: "1"},
		{name: "HS14", start: "2 2", f: "(x1 - 2)^2 + (x2 - 1)^2", zero: "x1 - 2*x2 + 1", positive: "1 - x1^2/4 - x2^2", least: "1.3934649807"},
		{name: "HS15", start: "-2 1", f: rosenbrock, positive: "x1*x2 - 1; x1 + x2^2", upper: "0.5 inf", least: "306.5 360.37977"},
		{name: "HS16", start: "-2 1", f: rosenbrock, positive: "x1 + x2^2; x1^2 + x2", lower: "-0.5 -inf", upper: "0.5 1", least: "0.25 23.144661 3.9820605"},
		{name: "HS17", start: "-2 1", f: rosenbrock, positive: "x2^2 - x1; x1^2 - x2", lower: "-0.5 -inf", upper: "0.5 1", least: "1"},
		{name: "HS18", start: "2 2", f: "0.01*x1^2 + x2^2", positive: "x1*x2 - 25; x1^2 + x2^2 - 25", lower: "2 0", upper: "50", least: "5"},
		{name: "HS19", start: "20.1 5.84", f: "(x1 - 10)^3 + (x2 - 20)^3", positive: "(x1 - 5)^2 + (x2 - 5)^2 - 100; 82.81 - (x2 - 5)^2 - (x1 - 6)^2", lower: "13 0", upper: "100", least: "-6961.81388"},
		{name: "HS20", start: "-2 1", f: rosenbrock, positive: "x1 + x2^2; x1^2 + x2; x1^2 + x2^2 - 1", lower: "-0.5 -inf", upper: "0.5 inf", least: "38.1987298 40.1987298"},
		{name: "HS21", start: "-1 -1", f: "0.01*x1^2 + x2^2 - 100", positive: "10*x1 - x2 - 10", lower: "2 -50", upper: "50", least: "-99.96"},
		{name: "HS22", start: "2 2", f: "(x1 - 2)^2 + (x2 - 1)^2", positive: "2 - x1 - x2; x2 - x1^2", least: "1"},
		{name: "HS23", start: "3 1", f: "x1^2 + x2^2", positive: "x1 + x2 - 1; x1^2 + x2^2 - 1; 9*x1^2 + x2^2 - 9; x1^2 - x2; x2^2 - x1", lower: "-50", upper: "50", least: "2 9.472136"},
		{name: "HS24", start: "1 0.5", f: "((x1 - 3)^2 - 9)*x2^3/(27*sqrt(3))", positive: "x1/sqrt(3) - x2; x1 + sqrt(3)*x2; 6 - x1 - sqrt(3)*x2", lower: "0", least: "-1"},
		{name: "HS26", start: "-2.6 2 2", f: "(x1 - x2)^2 + (x2 - x3)^4", zero: "(1 + x2^2)*x1 + x3^4 - 3", least: "0"},
		{name: "HS27", start: "2 2 2", f: "0.01*(x1 - 1)^2 + (x2 - x1^2)^2", zero: "x1 + x3^2 + 1", least: "0.04"},
		{name: "HS28", start: "-4 1 1", f: "(x1 + x2)^2 + (x2 + x3)^2", zero: "x1 + 2*x2 + 3*x3 - 1", least: "0"},
		{name: "HS29", start: "1 1 1", f: "-x1*x2*x3", positive: "48 - x1^2 - 2*x2^2 - 4*x3^2", least: "-22.627417"},
		{name: "HS30", start: "1 1 1", f: "x1^2 + x2^2 + x3^2", positive: "x1^2 + x2^2 - 1", lower: "1 -10 -10", upper: "10", least: "1"},
		{name: "HS31", start: "1 1 1", f: "9*x1^2 + x2^2 + 9*x3^2", positive: "x1*x2 - 1", lower: "-10 1 -10", upper: "10 10 1", least: "6"},
		{name: "HS32", start: "0.1 0.7 0.2", f: "(x1 + 3*x2 + x3)^2 + 4*(x1 - x2)^2", zero: "1 - x1 - x2 - x3", positive: "6*x2 + 4*x3 - x1^3 - 3", lower: "0", least: "1"},
		{name: "HS34", start: "0 1.05 2.9", f: "-x1", positive: "x2 - exp(x1); x3 - exp(x2)", lower: "0", upper: "100 100 10", least: "-0.8340324452"},
		{name: "HS35", start: "0.5 0.5 0.5", f: "9 - 8*x1 - 6*x2 - 4*x3 + 2*x1^2 + 2*x2^2 + x3^2 + 2*x1*x2 + 2*x1*x3", positive: "3 - x1 - x2 - 2*x3", lower: "0", least: "0.1111111111"},
		{name: "HS36", start: "10 10 10", f: "-x1*x2*x3", positive: "72 - x1 - 2*x2 - 2*x3", lower: "0", upper: "20 11 42", least: "-3300"},
		{name: "HS37", start: "10 10 10", f: "-x1*x2*x3", positive: "72 - x1 - 2*x2 - 2*x3; x1 + 2*x2 + 2*x3", lower: "0", upper: "42", least: "-3456"},
		{name: "HS38", start: "-3 -1 -3 -1", f: wood, lower: "-10", upper: "10", least: "0"},
		{name: "HS39", start: "2 2 2 2", f: "-x1", zero: "x2 - x1^3 - x3^2; x1^2 - x2 - x4^2", least: "-1"},
		{name: "HS40", start: "0.8 0.8 0.8 0.8", f: "-x1*x2*x3*x4", zero: "x1^3 + x2^2 - 1; x1^2*x4 - x3; x4^2 - x2", least: "-0.25"},
		{name: "HS42", start: "1 1 1 1", f: "(x1 - 1)^2 + (x2 - 2)^2 + (x3 - 3)^2 + (x4 - 4)^2", zero: "x1 - 2; x3^2 + x4^2 - 2", least: "13.857864376"},
		{name: "HS43", start: "0 0 0 0", f: suzuki, positive: suzukiRoom, least: "-44"},
		{name: "HS44", start: "0 0 0 0", f: "x1 - x2 - x3 - x1*x3 + x1*x4 + x2*x3 - x2*x4", positive: "8 - x1 - 2*x2; 12 - 4*x1 - x2; 12 - 3*x1 - 4*x2; 8 - 2*x3 - x4; 8 - x3 - 2*x4; 5 - x3 - x4", lower: "0", least: "-15 -13"},
		{name: "HS46", start: "0.7071067812 1.75 0.5 2 2", f: "(x1 - x2)^2 + (x3 - 1)^2 + (x4 - 1)^4 + (x5 - 1)^6", zero: "x1^2*x4 + sin(x4 - x5) - 1; x2 + x3^4*x4^2 - 2", least: "0"},
		{name: "HS50", start: "35 -31 11 5 -5", f: "(x1 - x2)^2 + (x2 - x3)^2 + (x3 - x4)^4 + (x4 - x5)^2", zero: "x1 + 2*x2 + 3*x3 - 6; x2 + 2*x3 + 3*x4 - 6; x3 + 2*x4 + 3*x5 - 6", least: "0"},
		{name: "HS52", start: "2 2 2 2 2", f: "(4*x1 - x2)^2 + (x2 + x3 - 2)^2 + (x4 - 1)^2 + (x5 - 1)^2", zero: "x1 + 3*x2; x3 + x4 - 2*x5; x2 - x5", least: "5.326647564"},
		{name: "HS60", start: "2 2 2", f: "(x1 - 1)^2 + (x1 - x2)^2 + (x2 - x3)^4", zero: "x1*(1 + x2^2) + x3^4 - 4 - 3*sqrt(2)", lower: "-10", upper: "10", least: "0.03256820025"},
		{name: "HS61", start: "0 0 0", f: "4*x1^2 + 2*x2^2 + 2*x3^2 - 33*x1 + 16*x2 - 24*x3", zero: "3*x1 - 2*x2^2 - 7; 4*x1 - x3^2 - 11", least: "-143.6461422 -81.919096"},
		{name: "HS62", start: "0.7 0.2 0.1", f: "-32.174*(255*log((x1 + x2 + x3 + 0.03)/(0.09*x1 + x2 + x3 + 0.03)) + 280*log((x2 + x3 + 0.03)/(0.07*x2 + x3 + 0.03)) + 290*log((x3 + 0.03)/(0.13*x3 + 0.03)))", zero: "x1 + x2 + x3 - 1", lower: "0", upper: "1", least: "-26272.51448"},
		{name: "HS63", start: "2 2 2", f: "1000 - x1^2 - 2*x2^2 - x3^2 - x1*x2 - x1*x3", zero: "8*x1 + 14*x2 + 7*x3 - 56; x1^2 + x2^2 + x3^2 - 25", lower: "0", least: "961.7151721"},
		{name: "HS64", start: "1 1 1", f: "5*x1 + 50000/x1 + 20*x2 + 72000/x2 + 10*x3 + 144000/x3", positive: "1 - 4/x1 - 32/x2 - 120/x3", lower: "1e-5", least: "6299.842428"},
		{name: "HS65", start: "-5 5 0", f: "(x1 - x2)^2 + (x1 + x2 - 10)^2/9 + (x3 - 5)^2", positive: "48 - x1^2 - x2^2 - x3^2", lower: "-4.5 -4.5 -5", upper: "4.5 4.5 5", least: "0.9535288567"},
		{name: "HS66", start: "0 1.05 2.9", f: "0.2*x3 - 0.8*x1", positive: "x2 - exp(x1); x3 - exp(x2)", lower: "0", upper: "100 100 10", least: "0.5181632741"},
		{name: "HS71", start: "1 5 5 1", f: "x1*x4*(x1 + x2 + x3) + x3", zero: "x1^2 + x2^2 + x3^2 + x4^2 - 40", positive: "x1*x2*x3*x4 - 25", lower: "1", upper: "5", least: "17.0140173"},
		{name: "HS72", start: "1 1 1 1", f: "1 + x1 + x2 + x3 + x4", positive: "0.0401 - 4/x1 - 2.25/x2 - 1/x3 - 0.25/x4; 0.010085 - 0.16/x1 - 0.36/x2 - 0.64/x3 - 0.64/x4", lower: "0.001", upper: "4e5 3e5 2e5 1e5", least: "727.67937"},
		{name: "HS74", start: "0 0 0 0", f: "3*x1 + 1e-6*x1^3 + 2*x2 + 2e-6*x2^3/3", zero: dispatch, positive: "x4 - x3 + 0.55; x3 - x4 + 0.55", lower: "0 0 -0.55 -0.55", upper: "1200 1200 0.55 0.55", least: "5126.4981"},
		{name: "HS75", start: "0 0 0 0", f: "3*x1 + 1e-6*x1^3 + 2*x2 + 2e-6*x2^3/3", zero: dispatch, positive: "x4 - x3 + 0.48; x3 - x4 + 0.48", lower: "0 0 -0.48 -0.48", upper: "1200 1200 0.48 0.48", least: "5174.4127"},
		{name: "HS76", start: "0.5 0.5 0.5 0.5", f: "x1^2 + x2^2/2 + x3^2 + x4^2/2 - x1*x3 + x3*x4 - x1 - 3*x2 + x3 - x4", positive: "5 - x1 - 2*x2 - x3 - x4; 4 - 3*x1 - x2 - 2*x3 + x4; x2 + 4*x3 - 1.5", lower: "0", least: "-4.681818182"},
		{name: "HS77", start: "2 2 2 2 2", f: "(x1 - 1)^2 + (x1 - x2)^2 + (x3 - 1)^2 + (x4 - 1)^4 + (x5 - 1)^6", zero: "x1^2*x4 + sin(x4 - x5) - 2*sqrt(2); x2 + x3^4*x4^2 - 8 - sqrt(2)", least: "0.24150513"},
		{name: "HS78", start: "-2 1.5 2 -1 -1", f: "x1*x2*x3*x4*x5", zero: powellRing, least: "-2.91970041"},
		{name: "HS79", start: "2 2 2 2 2", f: "(x1 - 1)^2 + (x1 - x2)^2 + (x2 - x3)^2 + (x3 - x4)^4 + (x4 - x5)^4", zero: "x1 + x2^2 + x3^3 - 2 - 3*sqrt(2); x2 - x3^2 + x4 + 2 - 2*sqrt(2); x1*x5 - 2", least: "0.0787768209"},
		{name: "HS80", start: "-2 2 2 -1 -1", f: "exp(x1*x2*x3*x4*x5)", zero: powellRing, lower: "-2.3 -2.3 -3.2 -3.2 -3.2", upper: "2.3 2.3 3.2 3.2 3.2", least: "0.0539498478"},
		{name: "HS83", start: "78 33 27 27 27", f: "5.3578547*x3^2 + 0.8356891*x1*x5 + 37.293239*x1 - 40792.141", positive: fmt.Sprintf("%s; 92 - %[1]s; %s - 90; 110 - %[2]s; %s - 20; 25 - %[3]s", a, b, c), lower: "78 33 27 27 27", upper: "102 45 45 45 45", least: "-30665.53867"},
		{name: "HS100", start: "1 2 0 4 0 1 1", f: wong, positive: wongRoom, least: "680.6300573"},
		{name: "HS104", start: "6 3 0.4 0.2 6 6 1 0.5", f: reactor, positive: "1 - 0.0588*x5*x7 - 0.1*x1; 1 - 0.0588*x6*x8 - 0.1*x1 - 0.1*x2; 1 - 4*x3/x5 - 2*x3^-0.71/x5 - 0.0588*x3^-1.3*x7; 1 - 4*x4/x6 - 2*x4^-0.71/x6 - 0.0588*x4^-1.3*x8; " + reactor + " - 1; 4.2 - (" + reactor + ")", lower: "0.1", upper: "10", least: "3.9511634396"},
		{name: "HS106", start: "5000 5000 5000 200 350 150 225 425", f: "x1 + x2 + x3", positive: "1 - 0.0025*(x4 + x6); 1 - 0.0025*(x5 + x7 - x4); 1 - 0.01*(x8 - x5); x1*x6 - 833.33252*x4 - 100*x1 + 83333.333; x2*x7 - 1250*x5 - x2*x4 + 1250*x4; x3*x8 - 1250000 - x3*x5 + 2500*x5", lower: "100 1000 1000 10 10 10 10 10", upper: "1e4 1e4 1e4 1e3 1e3 1e3 1e3 1e3", least: "7049.248"},
		{name: "HS113", start: "2 3 5 5 1 2 7 3 6 10", f: "x1^2 + x2^2 + x1*x2 - 14*x1 - 16*x2 + (x3 - 10)^2 + 4*(x4 - 5)^2 + (x5 - 3)^2 + 2*(x6 - 1)^2 + 5*x7^2 + 7*(x8 - 11)^2 + 2*(x9 - 10)^2 + (x10 - 7)^2 + 45", positive: "105 - 4*x1 - 5*x2 + 3*x7 - 9*x8; -10*x1 + 8*x2 + 17*x7 - 2*x8; 8*x1 - 2*x2 - 5*x9 + 2*x10 + 12; 120 - 3*(x1 - 2)^2 - 4*(x2 - 3)^2 - 2*x3^2 + 7*x4; 40 - 5*x1^2 - 8*x2 - (x3 - 6)^2 + 2*x4; 30 - (x1 - 8)^2/2 - 2*(x2 - 4)^2 - 3*x5^2 + x6; -x1^2 - 2*(x2 - 2)^2 + 2*x1*x2 - 14*x5 + 6*x6; 3*x1 - 6*x2 - 12*(x9 - 8)^2 + 7*x10", least: "24.3062091"},
	}
}

// moreGarbowHillstrom is from "Testing Unconstrained Optimization Software" (1981).
func moreGarbowHillstrom() []published {
	return []published{
		{name: "Rosenbrock", start: "-1.2 1", f: rosenbrock, least: "0"},
		{name: "Freudenstein-Roth", start: "0.5 -2", f: "(x1 - 13 + ((5 - x2)*x2 - 2)*x2)^2 + (x1 - 29 + ((x2 + 1)*x2 - 14)*x2)^2", least: "0 48.98425368"},
		{name: "Powell badly scaled", start: "0 1", f: "(1e4*x1*x2 - 1)^2 + (exp(-x1) + exp(-x2) - 1.0001)^2", least: "0"},
		{name: "Brown badly scaled", start: "1 1", f: "(x1 - 1e6)^2 + (x2 - 2e-6)^2 + (x1*x2 - 2)^2", least: "0"},
		{name: "Beale", start: "1 1", f: "(1.5 - x1*(1 - x2))^2 + (2.25 - x1*(1 - x2^2))^2 + (2.625 - x1*(1 - x2^3))^2", least: "0"},
		{name: "Jennrich-Sampson", start: "0.3 0.4", least: "124.3621824", f: squares(10, func(i float64) string {
			return fmt.Sprintf("%v - exp(%v*x1) - exp(%[2]v*x2)", 2+2*i, i)
		})},
		{name: "Bard", start: "1 1 1", least: "8.214877e-3", f: squares(15, func(i float64) string {
			y := entry(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39", i)
			return fmt.Sprintf("%s - x1 - %v/(%v*x2 + %v*x3)", y, i, 16-i, min(i, 16-i))
		})},
		{name: "Gaussian", start: "0.4 1 0", least: "1.1279328e-8", f: squares(15, func(i float64) string {
			y := entry(".0009 .0044 .0175 .0540 .1295 .2420 .3521 .3989", min(i, 16-i))
			return fmt.Sprintf("x1*exp(-x2*(%v - x3)^2/2) - %s", (8-i)/2, y)
		})},
		{name: "Meyer", start: "0.02 4000 250", least: "87.94585517", f: squares(16, func(i float64) string {
			y := entry("34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872", i)
			return fmt.Sprintf("x1*exp(x2/(%v + x3)) - %s", 45+5*i, y)
		})},
		{name: "Box", start: "0 10 20", least: "0", f: squares(10, func(i float64) string {
			return fmt.Sprintf("exp(-%v*x1) - exp(-%[1]v*x2) - x3*%v", i/10, math.Exp(-i/10)-math.Exp(-i))
		})},
		{name: "Powell singular", start: "3 -1 0 1", f: "(x1 + 10*x2)^2 + 5*(x3 - x4)^2 + (x2 - 2*x3)^4 + 10*(x1 - x4)^4", least: "0"},
		{name: "Wood", start: "-3 -1 -3 -1", f: wood, least: "0"},
		{name: "Kowalik-Osborne", start: "0.25 0.39 0.415 0.39", least: "3.075056e-4", f: squares(11, func(i float64) string {
			y := entry(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246", i)
			return fmt.Sprintf("%s - x1*(%s^2 + %[2]s*x2)/(%[2]s^2 + %[2]s*x3 + x4)", y, entry("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625", i))
		})},
		{name: "Brown-Dennis", start: "25 5 -5 -1", least: "85822.2016", f: squares(20, func(i float64) string {
			return fmt.Sprintf("(x1 + %v*x2 - exp(%[1]v))^2 + (x3 + x4*sin(%[1]v) - cos(%[1]v))^2", i/5)
		})},
		{name: "Penalty I", start: "1 2 3 4", least: "2.2499775e-5", f: "1e-5*((x1 - 1)^2 + (x2 - 1)^2 + (x3 - 1)^2 + (x4 - 1)^2) + (x1^2 + x2^2 + x3^2 + x4^2 - 0.25)^2"},
	}
}

// luksanVlcek is from "Test Problems for Nonsmooth Unconstrained and Linearly Constrained Optimization" (2000).
func luksanVlcek() []published {
	penalized := func(f, room string) string {
		return f + "; " + f + " - 10*(" + strings.ReplaceAll(room, ";", "); "+f+" - 10*(") + ")"
	}
	const radius = "sqrt(x1^2 + x2^2)"
	return []published{
		{name: "CB2", start: "1 -0.1", maximum: "x1^2 + x2^4; (2 - x1)^2 + (2 - x2)^2; 2*exp(x2 - x1)", least: "1.9522245"},
		{name: "CB3", start: "2 2", maximum: "x1^4 + x2^2; (2 - x1)^2 + (2 - x2)^2; 2*exp(x2 - x1)", least: "2"},
		{name: "DEM", start: "1 1", maximum: "5*x1 + x2; -5*x1 + x2; x1^2 + x2^2 + 4*x2", least: "-3"},
		{name: "QL", start: "-1 5", maximum: penalized("x1^2 + x2^2", "4*x1 + x2 - 4; x1 + 2*x2 - 6"), least: "7.2"},
		{name: "LQ", start: "-0.5 -0.5", maximum: "-x1 - x2; -x1 - x2 + x1^2 + x2^2 - 1", least: "-1.4142136"},
		{name: "Mifflin 1", start: "0.8 0.6", maximum: "-x1; -x1 + 20*(x1^2 + x2^2 - 1)", least: "-1"},
		{name: "Mifflin 2", start: "-1 -1", maximum: "-x1 + 3.75*(x1^2 + x2^2 - 1); -x1 + 0.25*(x1^2 + x2^2 - 1)", least: "-1"},
		{name: "Crescent", start: "-1.5 2", maximum: "x1^2 + (x2 - 1)^2 + x2 - 1; -x1^2 - (x2 - 1)^2 + x2 + 1", least: "0"},
		{name: "WF", start: "3 1", maximum: "(x1 + 10*x1/(x1 + 0.1) + 2*x2^2)/2; (-x1 + 10*x1/(x1 + 0.1) + 2*x2^2)/2; (x1 - 10*x1/(x1 + 0.1) + 2*x2^2)/2", least: "0"},
		{name: "Spiral", start: "1.41831 -4.79462", maximum: fmt.Sprintf("(x1 - %s*cos(%[1]s))^2 + 0.005*(x1^2 + x2^2); (x2 - %[1]s*sin(%[1]s))^2 + 0.005*(x1^2 + x2^2)", radius), least: "0"},
		{name: "EVD52", start: "1 1 1", maximum: "x1^2 + x2^2 + x3^2 - 1; x1^2 + x2^2 + (x3 - 2)^2; x1 + x2 + x3 - 1; x1 + x2 - x3 + 1; 2*x1^3 + 6*x2^2 + 2*(5*x3 - x1 + 1)^2; x1^2 - 9*x3", least: "3.5997193"},
		{name: "Rosen-Suzuki", start: "0 0 0 0", maximum: penalized(suzuki, suzukiRoom), least: "-44"},
		{name: "Wong 1", start: "1 2 0 4 0 1 1", maximum: penalized(wong, wongRoom), least: "680.6300573"},
	}
}

// scenarios returns the losses of four assets in forty scenarios.
func scenarios() (losses [40][4]float64) {
	random := rand.New(rand.NewPCG(5, 6))
	for i := range losses {
		market := random.NormFloat64()
		for j := range losses[i] {
			losses[i][j] = 0.01 * (float64(j-1)*market + (3-float64(j)/2)*random.NormFloat64() - float64(j))
		}
	}
	return losses
}

// portfolio is the linear program of Rockafellar and Uryasev, for the least CVaR at 0.9.
func portfolio(least float64) published {
	losses := scenarios()
	return published{
		name: "CVaR", start: "0 0 0 0", p: 0.9, zero: "x1 + x2 + x3 + x4 - 1", lower: "0", least: fmt.Sprint(least),
		maximum: each(len(losses), ";", func(i float64) string {
			return each(4, " + ", func(j float64) string { return fmt.Sprintf("%v*x%v", losses[int(i)-1][int(j)-1], j) })
		}),
	}
}
