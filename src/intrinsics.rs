//! The intrinsics: small operations that compiled code performs without a full call.
//!
//! Each is one row of the table below, which gives its operands, its [`Effects`], its meaning in Rust and the IR
//! that must agree with that. The machine makes its `Intrinsic` type from the `run` column, and the IR builder its
//! inline code from the `build` column, so neither has to know the other.
//!
//! Every intrinsic is partial. Given operands that it does not cover, it changes nothing and gives no result, and the
//! general operation or function runs instead.

/// What an intrinsic or a leaf changes, and so what compiled code must load again after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub enum Effects {
    /// Nothing that exists.
    Pure,
    /// Foreign objects and the entries of dictionaries, but no array, variable or record.
    Contained,
    /// Arrays and variables too.
    Writes,
    /// The same as `Contained`, and it may turn a record into a dictionary.
    Reshapes,
}

/// A function from float to float that processors have an instruction for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Math {
    Negate,
    Abs,
    Sqrt,
    Floor,
    Ceil,
}

/// Hands the table to the macro `$expand`. A row is `Name[setting: Type](operands) Effects`, and its two columns.
macro_rules! intrinsics {
    ($expand:ident) => {
        $expand! {
            /// For an int from zero up to the length. Guard the array's shape.
            Element(array, index) Pure
                run |heap| array.as_array()?.get(heap, position(index)?),
                build |ir| ir.element(array, index);
            /// For such an index, if the value fits the array's shape. Gives null.
            SetElement(array, index, value) Writes
                run |heap| array.as_array()?.set_in_place(heap, position(index)?, value).then_some(Value::NULL),
                build |ir| ir.set_element(array, index, value);
            /// Of an array, or of a string in code points. Guard the shape.
            Length(sequence) Pure
                run |_| length(sequence),
                build |ir| ir.length(sequence);
            /// Of two small ints. Adds the length to an index that is negative.
            FromEnd(index, len) Pure
                run |heap| index.as_small_int().zip(len.as_small_int()).map(|(at, len)| heap.int(at + (at >> 63 & len))),
                build |ir| ir.counted_from_end(index, len);
            /// Of an array that has an element.
            Pop(array) Writes
                run |heap| array.as_array()?.pop(heap),
                build |ir| ir.pop(array);
            /// Gives no values.
            Push(array, value) Writes
                run |heap| array.as_array()?.push(heap, value).ok().map(|()| Value::NOTHING),
                build |ir| ir.push(array, value);
            /// Gives a char. Guard the shape.
            CharAt(string, index) Pure
                run |_| string.as_str()?.char_at(position(index)?).map(Value::from),
                build |ir| ir.char_at(string, index);

            /// Wraps around for the smallest int.
            Negate(number) Pure
                run |heap| on_int(heap, number, i64::wrapping_neg).or_else(|| on_float(number, |float| -float)),
                build |ir| ir.negate(number);
            /// Wraps around for the smallest int.
            Abs(number) Pure
                run |heap| on_int(heap, number, i64::wrapping_abs).or_else(|| on_float(number, f64::abs)),
                build |ir| ir.abs(number);
            /// [`Abs`](Self::Abs) of an int that is not zero.
            Stride(int) Pure
                run |heap| on_int(heap, int, i64::wrapping_abs).filter(|_| int != Value::from(0)),
                build |ir| ir.stride(int);
            Complement(int) Pure
                run |heap| on_int(heap, int, |int| !int),
                build |ir| ir.complement(int);
            /// Of two ints.
            OnInts[op: IntOp](left, right) Pure
                run |heap| op.apply(left.as_int()?, right.as_int()?).map(|int| heap.int(int)),
                build |ir| ir.on_ints(op, left, right);
            Sqrt(number) Pure
                run |_| on_float(number, f64::sqrt),
                build |ir| ir.math(Math::Sqrt, number);
            /// Gives a float.
            Floor(number) Pure
                run |_| on_float(number, f64::floor),
                build |ir| ir.math(Math::Floor, number);
            /// Gives a float.
            Ceil(number) Pure
                run |_| on_float(number, f64::ceil),
                build |ir| ir.math(Math::Ceil, number);
            ToFloat(number) Pure
                run |_| on_float(number, |float| float),
                build |ir| ir.float_of(number);
            /// Of an int, a char, or a float whose whole part fits.
            ToInt(value) Pure
                run |heap| whole_part(heap, value),
                build |ir| ir.whole_part(value);
            /// Takes the low 32 bits.
            ToChar(int) Pure
                run |_| int.as_int().map(|int| Value::char(int as u32)),
                build |ir| ir.char_of(int);
            /// Gives whether the bit with the number of an ASCII char is set.
            IsAmong[set: &'static u128](character) Pure
                run |_| Some((set.checked_shr(character.as_char()?)? & 1 == 1).into()),
                build |ir| ir.is_among(character, *set);
            /// Of two numbers. Gives -1, 0 or 1, and 0 for a NaN.
            Order(left, right) Pure
                run |_| Some(Value::from(order(left, right)? as i32)),
                build |ir| ir.order(left, right);
            /// Gives the first number if it is less, and otherwise the second.
            Min(left, right) Pure
                run |_| Some(if order(left, right)?.is_lt() { left } else { right }),
                build |ir| ir.first_if(Relation::Less, left, right);
            /// Gives the first number if it is greater, and otherwise the second.
            Max(left, right) Pure
                run |_| Some(if order(left, right)?.is_gt() { left } else { right }),
                build |ir| ir.first_if(Relation::Greater, left, right);

            /// The length of a packed run of numbers.
            ItemCount(packed) Pure
                run |_| Some(Value::from(packed.as_foreign::<Packed>()?.len() as i32)),
                build |ir| ir.packed(packed, None).map(|(_, len)| len);
            /// If the run is plainly of this format, for an int from zero up to its length.
            Item[format: Format](packed, index) Pure
                run |heap| run_of(packed, format)?.get(heap, position(index)?),
                build |ir| ir.item(format, packed, index);
            /// For such a run and index, if the format takes the number. Gives no values.
            SetItem[format: Format](packed, index, number) Writes
                run |_| run_of(packed, format)?.set(position(index)?, number).map(|()| Value::NOTHING),
                build |ir| ir.set_item(format, packed, index, number);
            /// For such a run and number. Gives `result`.
            PushItem[format: Format](packed, number, result) Writes
                run |heap| run_of(packed, format)?.push_bits(heap, format.encode(number)?).ok().map(|()| result),
                build |ir| ir.push_item(format, packed, number).map(|()| result);

            /// Gives the closure's `Proto`, so that a plan can hold for all closures of one function.
            Code(closure) Pure
                run |_| Some(closure.as_closure()?.code()),
                build |ir| ir.code(closure);
            /// [`Value::same`].
            Same(left, right) Pure
                run |_| Some(left.same(right).into()),
                build |ir| ir.same_values(left, right);
            /// Gives a bool.
            HasType[types: Types](value) Pure
                run |_| Some(value.types().within(types).into()),
                build |ir| Ok(ir.type_test(value, types));
            /// Gives a bool.
            HasTag[tag: Tag](value) Pure
                run |_| Some((value.tag() == Some(tag)).into()),
                build |ir| ir.has_tag(value, tag);
        }
    };
}
pub(crate) use intrinsics;
