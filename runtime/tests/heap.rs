//! The runtime by itself: containers against simple models, and what the collector keeps and frees.

use std::rc::Rc;

use davit_runtime::{
    Array, Collection, Gc, Heap, Map, Object, Rep, Shape, Str, Stress, Tag, Trace, Tracer, Value,
};

/// Counts itself among the owners of an `Rc`, which shows when it has been dropped.
#[derive(Trace)]
struct Witness(Rc<()>, Value);

fn new_heap(stress: Option<Stress>) -> Heap {
    // SAFETY: each test keeps its handles within the life of its heap.
    unsafe { Heap::new(stress) }
}

fn collect(heap: &mut Heap, collection: Collection, roots: impl FnMut(&mut Tracer)) {
    // SAFETY: each test passes all that it uses later.
    unsafe { heap.collect(collection, roots) }
}

fn text(heap: &Heap, text: &str) -> Str {
    Str::new(heap, text).unwrap()
}

#[test]
fn every_int_and_float_survives_boxing() {
    let heap = new_heap(None);
    for int in (0..64)
        .flat_map(|bit| [-1, 0, 1].map(|step| (1i64 << bit).wrapping_add(step)))
        .flat_map(|int| [int, !int])
    {
        assert_eq!((heap.int(int).as_int(), heap.int(int).as_float()), (Some(int), None));
    }
    for float in [0.0, -0.0, f64::MIN_POSITIVE / 4.0, f64::MAX, f64::NEG_INFINITY] {
        assert_eq!(Value::from(float).as_float().map(f64::to_bits), Some(float.to_bits()));
    }
    assert!(Value::from(f64::from_bits(u64::MAX)).as_float().is_some_and(f64::is_nan));
}

#[test]
fn cycles_are_freed_and_old_garbage_waits_for_a_full_collection() {
    let (mut heap, count) = (new_heap(None), Rc::new(()));
    let cycle = |heap: &Heap| {
        let array = Array::new(heap);
        array.push(heap, Gc::new(heap, Witness(count.clone(), array.into())).into()).unwrap();
        Value::from(array)
    };
    let (kept, _dropped) = (cycle(&heap), cycle(&heap));
    collect(&mut heap, Collection::Young, |tracer| tracer.visit(kept));
    assert_eq!(Rc::strong_count(&count), 2);
    collect(&mut heap, Collection::Young, |_| {});
    assert_eq!(Rc::strong_count(&count), 2);
    collect(&mut heap, Collection::Full, |_| {});
    assert_eq!(Rc::strong_count(&count), 1);
}

#[test]
fn an_old_container_keeps_a_young_value() {
    for len in [1, 10_000] {
        let mut heap = new_heap(Some(Stress::Often));
        let array = Array::filled(&heap, len, Value::NULL).unwrap();
        collect(&mut heap, Collection::Young, |tracer| array.trace(tracer));
        array.set(&heap, 0, text(&heap, "young").into());
        collect(&mut heap, Collection::Young, |tracer| array.trace(tracer));
        assert_eq!(array.get(&heap, 0).and_then(Value::as_str).as_deref(), Some("young"));
    }
}

#[test]
fn what_passes_through_a_large_old_array_dies_young() {
    let (mut heap, count) = (new_heap(None), Rc::new(()));
    let array = Array::filled(&heap, 1000, Value::NULL).unwrap();
    collect(&mut heap, Collection::Young, |tracer| array.trace(tracer));
    for turn in 0..50_000 {
        array.set(&heap, turn % 1000, Gc::new(&heap, Witness(count.clone(), Value::NULL)).into());
    }
    collect(&mut heap, Collection::Young, |tracer| array.trace(tracer));
    assert!((1001..2000).contains(&Rc::strong_count(&count)), "{}", Rc::strong_count(&count));
}

#[test]
fn an_array_widens_and_shares() {
    let heap = new_heap(None);
    let array = Array::from_values(&heap, &[1.into(), heap.int(i64::MIN), 3.into()]).unwrap();
    assert_eq!(array.rep(), Rep::Int);
    let slice = array.share(&heap, 1..3);
    slice.set(&heap, 1, 0.5.into());
    slice.push(&heap, Value::TRUE).unwrap();
    slice.set(&heap, 0, Value::NULL);
    assert_eq!(format!("{:?}", array.to_vec(&heap)), "[1, -9223372036854775808, 0.5]");
    assert_eq!(format!("{:?}", slice.to_vec(&heap)), "[null, 0.5, true]");
}

#[test]
fn a_map_keeps_its_order_through_removals() {
    let (heap, mut model) = (new_heap(None), Vec::new());
    let map = Map::new(&heap);
    for step in 0..5000i64 {
        let number = step * step % 257;
        let key =
            || if number % 2 == 0 { heap.int(number << 52) } else { text(&heap, &number.to_string()).into() };
        match model.iter().position(|known: &Value| known.same(key())) {
            Some(at) => assert!(map.remove(&heap, model.remove(at)).is_some()),
            None => {
                map.set(&heap, key(), Value::NULL).unwrap();
                model.push(key());
            }
        }
    }
    assert!(map.len() == model.len() && map.iter().zip(model).all(|((key, _), expected)| key.same(expected)));
}

#[test]
fn objects_follow_a_field_that_has_widened() {
    let heap = new_heap(None);
    let (root, [x, y]) =
        (Shape::family(&heap, Tag(0), Value::NULL, 1), ["x", "y"].map(|name| text(&heap, name)));
    let [first, second] = [(); 2].map(|()| Object::new(&heap, root));
    for object in [first, second] {
        [x, y].into_iter().for_each(|name| object.set_field(&heap, name, heap.int(i64::MAX)).unwrap());
    }
    let watch = second.shape().watch(&heap);
    first.set_field(&heap, x, 0.5.into()).unwrap();
    second.migrate(&heap);
    assert!(watch.has_fired() && first.shape() == second.shape());
    assert_eq!(
        [x, y].map(|name| second.get(&heap, name.into()).and_then(Value::as_int)),
        [Some(i64::MAX); 2]
    );
}

#[test]
fn strings_that_share_a_buffer_stay_apart() {
    let heap = new_heap(None);
    let stem = text(&heap, &"é".repeat(100)).append(&heap, &["-"]).unwrap();
    let (left, right) = (stem.append(&heap, &["a𝄞"]).unwrap(), stem.append(&heap, &["b"]).unwrap());
    assert_eq!(
        [left.char_at(102), left.char_at(101), right.char_at(101), stem.char_at(101)],
        [Some('𝄞'), Some('a'), Some('b'), None]
    );
}

#[test]
fn a_map_of_consecutive_ints_is_like_any_other() {
    let (heap, mut state) = (new_heap(None), 1_u32);
    for rarity in [3, 40, 1000] {
        let (map, mut model) = (Map::new(&heap), Vec::<i32>::new());
        for _ in 0..3000 {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let (choice, last) = (state >> 8, model.last().copied().unwrap_or(-3));
            let key = match choice % 5 {
                _ if (choice / 5).is_multiple_of(rarity) => (choice % 200) as i32,
                0 => last,
                1 => model.first().copied().unwrap_or(0),
                _ => last + 1,
            };
            match model.iter().position(|&known| known == key) {
                Some(at) => assert_eq!(map.remove(&heap, key.into()), Some((!model.remove(at)).into())),
                None => {
                    assert_eq!(map.get(key.into()), None);
                    map.set(&heap, key.into(), (!key).into()).unwrap();
                    model.push(key);
                }
            }
        }
        assert!(map.iter().eq(model.iter().map(|&key| (key.into(), (!key).into()))));
    }
}

#[test]
fn strings_that_share_buffers_agree_with_plain_text() {
    let (mut heap, mut state) = (new_heap(None), 7_u64);
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    };
    let mut known: Vec<(Str, Vec<char>)> = vec![(text(&heap, ""), Vec::new()); 4];
    for turn in 0..6000 {
        let (string, chars) = known[below(4)].clone();
        let pieces = ["a", "plain words ", "é", "日本語", "🦀x"];
        let piece = pieces[below(if turn % 2000 < 500 { 2 } else { 5 })].repeat(1 + below(12));
        let (added, trim) = (Vec::from_iter(piece.chars()), chars.len() / 8 + 1);
        let range = below(trim).min(chars.len())..chars.len().saturating_sub(below(trim));
        let next = match below(8) {
            _ if turn % 2000 < 20 => (text(&heap, &piece), added),
            0..=2 => (string.append(&heap, &[&piece]).unwrap(), [chars, added].concat()),
            3..=5 => (text(&heap, &piece).join(&heap, string).unwrap(), [added, chars].concat()),
            6 => (
                string.surround(&heap, &["<", &piece], &[">"]).unwrap(),
                [vec!['<'], added, chars, vec!['>']].concat(),
            ),
            _ if range.start > range.end => continue,
            _ => (string.slice(&heap, range.clone()).unwrap().unwrap(), chars[range].to_vec()),
        };
        known[below(4)] = next;
        for (string, chars) in &known {
            assert_eq!((string.as_str(), string.char_count()), (&*String::from_iter(chars), chars.len()));
            let index = below(chars.len() + 1);
            assert_eq!(string.char_at(index), chars.get(index).copied());
            assert_eq!(string.char_index(string.byte_offset(index).unwrap()), index);
        }
        if turn % 100 == 0 {
            collect(&mut heap, Collection::Full, |tracer| {
                known.iter().for_each(|(string, _)| string.trace(tracer))
            });
        }
    }
}

#[test]
fn a_long_slice_shares_its_text_and_a_small_one_does_not() {
    let heap = new_heap(None);
    let whole = text(&heap, &"0123456789".repeat(1000));
    let is_shared = |range| {
        whole.as_bytes().as_ptr_range().contains(&whole.slice(&heap, range).unwrap().unwrap().as_ptr())
    };
    assert!(is_shared(1..10_000) && !is_shared(1..1000));
}
