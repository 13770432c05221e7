//! A problem's random start, jumps, dates and walls, as the kernel's events.

use super::Site;
use super::names::{Context, Names, Time};
use super::terms::Terms;
use crate::Failure;
use crate::failure::suggestion;
use crate::formula::{Id, Meaning};
use crate::spec::{self, Formula, Model};
use mlmc_kernel::Error;
use mlmc_kernel::events::{Extended, Jump, Schedule, Walls};
use mlmc_kernel::formula::{FormulaAction, Output};
use mlmc_kernel::math::sqrt;
use mlmc_kernel::sde::Sde;

/// The names of a model with these `states`, which its random numbers follow.
pub(super) fn with_random(site: Site<'_, '_>, mut states: Names) -> Result<Names, Failure> {
    let mut random = site.spec.model.extras().into_iter().flat_map(|extras| &extras.random);
    random.try_for_each(|name| states.add_input(site, &["model", "random"], name)).map(|()| states)
}

/// The typed jumps, and then that of a built-in model.
fn kinds_of_jumps(site: Site<'_, '_>) -> Result<Vec<spec::Jump>, Failure> {
    let model = &site.spec.model;
    let lognormal = |rate: Formula, max_rate: Option<f64>, mean: f64, variance: f64| {
        if variance < 0.0 {
            return site.check(Err(Error::invalid("jump_variance", "a finite number, 0 or above")));
        }
        let factor = Formula::Text(format!("s*exp({mean:?} + {:?}*{OWN_NORMAL})", sqrt(variance)));
        Ok(spec::Jump { rate, max_rate, random: vec![OWN_NORMAL.to_owned()], set: [("s".to_owned(), factor)].into() })
    };
    let own = match model {
        Model::Heston(spec::Heston { jumps: Some(own), .. }) => {
            Some(lognormal(Formula::Number(own.jump_rate), None, own.jump_mean, own.jump_variance)?)
        }
        Model::JumpDiffusion(own) if site.spec.has_events() => {
            Some(lognormal(own.jump_rate.clone(), own.max_jump_rate, own.jump_mean, own.jump_variance)?)
        }
        _ => None,
    };
    Ok(model.extras().into_iter().flat_map(|extras| extras.jump.clone()).chain(own).collect())
}

const OWN_NORMAL: &str = "normal_of_the_jump";

/// The action that gives states these new values.
fn action<'a>(
    site: Site<'_, 'a>,
    context: &Context,
    inputs: &[Id],
    assignments: &[(usize, Id)],
    edges: &[Id],
) -> Result<FormulaAction<'a>, Failure> {
    let roots: Vec<Id> = assignments.iter().map(|&(_, value)| value).chain(edges.iter().copied()).collect();
    let compiled = context.compile_on(site, inputs, &roots)?;
    let (values, edges) = compiled.outputs.split_at(assignments.len());
    let assignments: Vec<(usize, Output)> =
        assignments.iter().map(|&(state, _)| state).zip(values.iter().copied()).collect();
    let action = FormulaAction::new(compiled.program, site.arena.alloc_slice_copy(&assignments));
    site.check(action.and_then(|action| action.with_edges(site.arena.alloc_slice_copy(edges))))
}

/// The formulas of one kind of jump.
struct JumpFormulas {
    rate: Id,
    assignments: Vec<(usize, Id)>,
    normals: Vec<Id>,
}

struct Builder<'b, 's, 'a> {
    site: Site<'s, 'a>,
    /// Those of the model.
    names: &'b Names,
    terms: &'b Terms<'a>,
}

impl<'a> Builder<'_, '_, 'a> {
    /// A context of the model's names, whose inputs are all states.
    fn context(&self) -> Context {
        let mut names = self.names.clone();
        while names.inputs.len() < self.terms.names.inputs.len() {
            names.add_hidden();
        }
        names.context(self.site, Time::Variable)
    }

    /// The start that draws the random numbers, with their count, and the states that it sets.
    fn start(&self) -> Result<Option<(usize, Vec<usize>, FormulaAction<'a>)>, Failure> {
        let site = self.site;
        let random = site.spec.model.states().len()..self.names.inputs.len();
        if random.is_empty() {
            return Ok(None);
        }
        let mut context = self.context();
        let mut assignments: Vec<(usize, Id)> = random.clone().map(|state| (state, context.inputs[state])).collect();
        if let Model::Sde(sde) = &site.spec.model {
            for (index, (name, state)) in sde.state.iter().enumerate() {
                let value = context.number(site, &["model", "state", name, "initial"], &state.initial)?;
                assignments.extend(context.graph.value(value).is_none().then_some((index, value)));
            }
        }
        // The names of the random numbers stand for the normals here, which follow the states.
        let count = context.inputs.len();
        let states: Vec<Id> = (count..2 * count).map(|unused| context.graph.input(unused)).collect();
        let inputs = [&states[..], &context.inputs[random.clone()]].concat();
        let set = assignments.iter().map(|&(state, _)| state).collect();
        Ok(Some((random.len(), set, action(site, &context, &inputs, &assignments, &[])?)))
    }

    /// The place of the keys of the jump with this `index`.
    fn jump_path(&self, index: usize, keys: &[&str]) -> Vec<String> {
        let is_typed = self.site.spec.model.extras().is_some_and(|extras| index < extras.jump.len());
        let number = (index + 1).to_string();
        let path = if is_typed { [&["model", "jump", &number], keys].concat() } else { vec!["model", "jump_rate"] };
        path.into_iter().map(str::to_owned).collect()
    }

    fn lower_jump(&self, index: usize, jump: &spec::Jump, context: &mut Context) -> Result<JumpFormulas, Failure> {
        let site = self.site;
        let states = site.spec.model.states();
        let number = |context: &mut Context, keys: &[&str], formula: &Formula| {
            context.number(site, &borrowed(&self.jump_path(index, keys)), formula)
        };
        let rate = number(context, &["rate"], &jump.rate)?;
        let scope = context.scope.clone();
        let mut names = self.names.clone();
        let mut normals = Vec::new();
        for name in &jump.random {
            names.add_input(site, &borrowed(&self.jump_path(index, &["random"])), name)?;
            normals.push(context.graph.input(context.inputs.len() + normals.len()));
        }
        context.scope.extend(jump.random.iter().cloned().zip(normals.iter().copied().map(Meaning::Number)));
        let mut assignments = Vec::new();
        for (name, formula) in &jump.set {
            let Some(state) = states.iter().position(|known| known == name) else {
                let message = format!("there is no state `{name}`; {}", suggestion(name, &borrowed(&states)));
                return Err(site.blame(&borrowed(&self.jump_path(index, &["set", name])), &message));
            };
            assignments.push((state, number(context, &["set", name], formula)?));
        }
        context.scope = scope;
        Ok(JumpFormulas { rate, assignments, normals })
    }

    fn jump(&self, index: usize, jump: &spec::Jump) -> Result<Jump<'a>, Failure> {
        let site = self.site;
        let mut context = self.context();
        let JumpFormulas { rate, assignments, normals } = self.lower_jump(index, jump, &mut context)?;
        let action = action(site, &context, &[&context.inputs[..], &normals].concat(), &assignments, &[])?;
        let blame = |key: &str, message: &str| site.blame(&borrowed(&self.jump_path(index, &[key])), message);
        match (context.graph.value(rate), jump.max_rate) {
            (Some(rate), _) if rate < 0.0 => Err(blame("rate", "the rate must be 0 or above")),
            (Some(rate), Some(bound)) if rate > bound => Err(blame(
                "rate",
                &format!("the rate, {rate}, is above its bound, {bound}; raise that, or leave it out"),
            )),
            (Some(rate), _) => site.check(Jump::new(rate, normals.len(), site.arena.alloc(action))),
            (None, Some(bound)) if bound >= 0.0 => {
                let action = site.check(action.with_rate(context.compile(site, &[rate])?.single()))?;
                site.check(Jump::thinned(bound, normals.len(), site.arena.alloc(action)))
            }
            (None, _) => Err(blame("rate", "a rate that varies needs a bound of 0 or above; add the key `max_rate`")),
        }
    }

    /// The initial values of the states after these of the model, and the schedules.
    fn dates(&self, model: &impl Sde) -> Result<(Vec<f64>, Vec<Schedule<'a>>), Failure> {
        let Self { site, terms, .. } = *self;
        let mut context = terms.names.context(site, Time::Variable);
        let mut start: Vec<f64> = (0..model.states()).map(|state| model.initial(state)).collect();
        start.resize(context.inputs.len(), 0.0);
        let mut varying = terms.initial_memory(site, &mut context)?;
        for &(state, value) in &varying {
            let typical = context.graph.at_the_start(value, &start);
            start[state] = if typical.is_finite() { typical } else { 0.0 };
        }
        varying.retain(|&(_, value)| context.graph.value(value).is_none());
        let schedule = |context: &Context, dates: &[f64], assignments: &[(usize, Id)], edges: &[Id]| {
            let action = site.arena.alloc(action(site, context, &context.inputs, assignments, edges)?);
            site.check(Schedule::new(site.arena.alloc_slice_copy(dates), action))
        };
        let mut schedules = Vec::new();
        if !varying.is_empty() {
            schedules.push(schedule(&context, &[0.0], &varying, &[])?);
        }
        for (index, clause) in terms.course.at.iter().enumerate() {
            let mut changes = terms.changes(site, index, &mut context)?;
            // A count that equals a number is near no edge.
            changes
                .comparisons
                .retain(|&comparison| !context.graph.is_flat(comparison, |input| input < model.states()));
            schedules.push(schedule(
                &context,
                &clause.dates.times(model.maturity()),
                &changes.assignments,
                &changes.comparisons,
            )?);
        }
        Ok((start.split_off(model.states()), schedules))
    }

    fn walls(&self) -> Result<Vec<Walls>, Failure> {
        let site = self.site;
        let Model::Sde(sde) = &site.spec.model else { return Ok(Vec::new()) };
        let mut context = self.context();
        let mut all = Vec::new();
        for (index, (name, state)) in sde.state.iter().enumerate() {
            let Some(boundary) = state.boundary.as_ref().map(spec::List::all) else { continue };
            let path = |key| ["model", "state", name, key];
            let mut walls = Walls::of(index);
            if let Some(lower) = &state.lower {
                walls = site.check(walls.lower(context.constant(site, &path("lower"), lower)?, boundary[0]))?;
            }
            if let Some(upper) = &state.upper {
                let both = walls.upper(context.constant(site, &path("upper"), upper)?, boundary[boundary.len() - 1]);
                walls = both.map_err(|_| site.blame(&path("upper"), "`upper` must lie above `lower`"))?;
            }
            all.push(walls);
        }
        Ok(all)
    }
}

fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}

/// `model` with its events, and where its states start. That is NaN for a state that an event sets.
pub(super) fn extend<'a, M: Sde>(
    site: Site<'_, 'a>,
    model: M,
    names: &Names,
    terms: &Terms<'a>,
) -> Result<(Extended<'a, M>, Vec<f64>), Failure> {
    let arena = site.arena;
    let mut start: Vec<f64> = (0..model.states()).map(|state| model.initial(state)).collect();
    if !site.spec.has_events() {
        return Ok((Extended::new(model), start));
    }
    let builder = Builder { site, names, terms };
    let (memory, schedules) = builder.dates(&model)?;
    let kinds = kinds_of_jumps(site)?;
    let jumps: Vec<Jump<'a>> =
        kinds.iter().enumerate().map(|(index, jump)| builder.jump(index, jump)).collect::<Result<_, _>>()?;
    let walls = arena.alloc_slice_copy(&builder.walls()?);
    let model = Extended::new(model)
        .with_memory(arena.alloc_slice_copy(&memory))
        .with_schedules(arena.alloc_slice_copy(&schedules));
    let mut model =
        site.check(model.and_then(|model| model.with_jumps(arena.alloc_slice_copy(&jumps))?.with_walls(walls)))?;
    let is_jumped = |name: &String| kinds.iter().any(|jump| jump.set.contains_key(name));
    let mut unsettled: Vec<usize> =
        (0..).zip(&names.inputs).filter(|(_, name)| is_jumped(name)).map(|(state, _)| state).collect();
    if let Some((normals, set, action)) = builder.start()? {
        model = site.check(model.with_start(normals, arena.alloc(action)))?;
        unsettled.extend(set);
    }
    start
        .iter_mut()
        .enumerate()
        .filter(|(state, _)| unsettled.contains(state))
        .for_each(|(_, value)| *value = f64::NAN);
    Ok((model, start))
}

/// The rates of the typed jumps.
pub(super) fn rates(site: Site<'_, '_>, context: &mut Context) -> Result<Vec<Id>, Failure> {
    let jumps = site.spec.model.extras().into_iter().flat_map(|extras| &extras.jump);
    jumps.map(|jump| context.number(site, &["model", "jump"], &jump.rate)).collect()
}
