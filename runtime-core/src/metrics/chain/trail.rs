//! The actions and waits that a pass or a sample has been through.

use std::iter::successors;
use std::sync::Arc;

use probeless_report::trace::{Cause, CriticalPath, PathSegment};

use crate::time::Time;

/// A list of segments that shares its beginning with the lists that it was cloned from.
#[derive(Clone, Debug, Default)]
pub(super) struct PathTrail(Option<Arc<TrailNode>>);

#[derive(Debug)]
struct TrailNode {
    last: PathSegment,
    before: Option<Arc<TrailNode>>,
    length: usize,
}

impl PathTrail {
    /// When the last segment ends.
    pub(super) fn end(&self) -> Option<Time> {
        self.0.as_ref().map(|node| node.last.end())
    }

    /// Adds a segment. A trail that is too long first forgets its later half.
    pub(super) fn push(&mut self, segment: PathSegment) {
        if let Some(full) = (self.0).take_if(|node| node.length >= CriticalPath::MAX_SEGMENTS) {
            let mut nodes = successors(Some(&full), |node| node.before.as_ref());
            self.0 = nodes.nth(CriticalPath::MAX_SEGMENTS / 2).cloned();
            self.push(PathSegment::Wait(Cause::Unrecorded, full.last.end()));
        }
        let before = self.0.take();
        self.0 = Some(Arc::new(TrailNode {
            last: segment,
            length: 1 + before.as_ref().map_or(0, |node| node.length),
            before,
        }));
    }

    pub(super) fn segments(&self) -> Vec<PathSegment> {
        let nodes = successors(self.0.as_ref(), |node| node.before.as_ref());
        let mut segments = Vec::with_capacity(self.0.as_ref().map_or(0, |node| node.length));
        segments.extend(nodes.map(|node| node.last.clone()));
        segments.reverse();
        segments
    }
}
