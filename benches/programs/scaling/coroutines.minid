module coroutines

// Keeps n coroutines alive, and resumes each in turn.

function main(size)
{
	local n = toInt(size)
	local function counter(from) = coroutine function() { while(true) { from++; yield(from) } }
	local all, sum = [counter(i) for i in 0 .. n], 0

	for(round: 0 .. 100)
		foreach(each; all)
			sum += each()

	writeln(sum)
}
