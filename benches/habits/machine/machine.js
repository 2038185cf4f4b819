// A stack machine whose loop is one switch, running a small program.
// The size is the number of turns of that program's own loop.

const PUSH = 0, LOAD = 1, STORE = 2, ADD = 3, MUL = 4, REM = 5, LESS = 6, JUMP = 7, JUMP_UNLESS = 8, DUP = 9;
const INCREMENT = 10, HALT = 11;

function run(code, variables) {
  const stack = new Array(16).fill(0);
  let top = -1, pc = 0;
  for (;;) {
    switch (code[pc++]) {
      case PUSH: stack[++top] = code[pc++]; break;
      case LOAD: stack[++top] = variables[code[pc++]]; break;
      case STORE: variables[code[pc++]] = stack[top--]; break;
      case ADD: top--; stack[top] += stack[top + 1]; break;
      case MUL: top--; stack[top] *= stack[top + 1]; break;
      case REM: top--; stack[top] %= stack[top + 1]; break;
      case LESS: top--; stack[top] = stack[top] < stack[top + 1] ? 1 : 0; break;
      case JUMP: pc = code[pc]; break;
      case JUMP_UNLESS: pc = stack[top--] === 0 ? code[pc] : pc + 1; break;
      case DUP: top++; stack[top] = stack[top - 1]; break;
      case INCREMENT: stack[top]++; break;
      case HALT: return stack[top];
    }
  }
}

const code = [0, 0, 2, 1, 1, 1, 1, 0, 6, 8, 36, 1, 2, 0, 31, 4, 1, 1, 0, 1000, 5, 9, 4, 3, 0, 16777213, 5, 2, 2, 1, 1, 10, 2, 1, 7, 4, 1, 2, 11];
console.log(`${run(code, [parseInt(process.argv[2], 10), 0, 0])}`);
